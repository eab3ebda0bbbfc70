import { digits, domain, flag, list, pattern, section, text, unlessSet } from '@cordboard/setting-types';
import * as z from 'zod';

const numberRule = section({
  match: pattern.describe('It must match the whole of a dialled number.'),
  replace: text
    .regex(/^\+?([\d*#]|\\\d)+$/, 'must be a number, in which \\1 stands for a group')
    .describe('The number that it becomes, in which `\\1` stands for a group.'),
});

export const numbers = section({
  countryCode: digits
    .optional()
    .describe('The home country code. Setting it turns on the international and the national prefix.'),
  internationalPrefix: digits.default('00').describe('The dialled prefix that stands for the plus.'),
  nationalPrefix: z
    .string('must be digits')
    .regex(/^\d{0,6}$/, 'must be digits')
    .meta({ title: 'digits' })
    .default('0')
    .describe('The dialled prefix that stands for the plus and the country code. It may be `""`.'),
  rules: list(numberRule)
    .default([])
    .describe('Rewrite dialled numbers. The first that matches is applied, and then no prefix is.'),
  enum: unlessSet(flag, 'on if a suffix is set').describe(
    'Look numbers up in ENUM, which tells the servers of that zone what is dialled.',
  ),
  enumSuffix: unlessSet(domain, '`e164.arpa`').describe('The DNS zone for ENUM.'),
}).prefault({});

declare module '../../settings/settings' {
  interface CscfSettings {
    readonly numbers: z.output<typeof numbers>;
  }
}
