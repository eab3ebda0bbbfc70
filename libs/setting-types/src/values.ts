import { isIP } from 'node:net';
import { ifWellFormed, isSipUri, parseUri } from '@cordboard/sip';
import ipaddr from 'ipaddr.js';
import { RE2JS } from 're2js';
import * as z from 'zod';

const PORT = 'must be a port number from 1 to 65535';
export const port = z.int(PORT).min(1, PORT).max(65_535, PORT).meta({ title: 'port' });
export const positive = z.int('must be a whole number').min(1, 'must be at least 1');
export const milliseconds = positive.max(2 ** 31 - 1);
export const text = z.string('must be text').min(1, 'must not be empty');
export const flag = z.boolean('must be true or false');
export const list = <T extends z.ZodType>(item: T): z.ZodArray<T> => z.array(item, 'must be a list');
export const section = z.strictObject;

/** An optional key. `instead` tells the reference what applies while it is not set. */
export const unlessSet = <T extends z.ZodType>(value: T, instead: string): z.ZodOptional<T> =>
  value.optional().meta({ instead });

export function parses(parse: (value: string) => unknown): (value: string) => boolean {
  return (value) => {
    try {
      return parse(value) !== false;
    } catch {
      return false;
    }
  };
}

export const address = text.refine((value) => isIP(value) !== 0, 'must be an IP address').meta({ title: 'IP address' });

export const host = text
  .refine((value) => isIP(value) !== 0 || /^[\w.-]+$/.test(value), 'must be a host name or an IP address')
  .meta({ title: 'host' });
export const domain = text
  .regex(/^[a-z\d]([\w.-]*[a-z\d])?$/i, 'must be a domain name')
  .toLowerCase()
  .meta({ title: 'domain' });
export const sipUri = text
  .refine((value) => ifWellFormed(() => isSipUri(parseUri(value))), 'must be a SIP URI')
  .meta({ title: 'SIP URI' });
export const network = text
  .refine(
    (value) => isIP(value.split('/')[0] ?? '') !== 0 && (!value.includes('/') || ipaddr.isValidCIDR(value)),
    'must be an IP address or a network such as 10.0.0.0/8',
  )
  .meta({ title: 'address or network' });
export const secret = text
  .min(16, 'must have at least 16 characters')
  .meta({ title: 'secret of 16 characters or more' });
export const path = text.meta({ title: 'path' });
export const pemFile = text.meta({ title: 'PEM file' });

export const digits = z
  .string('must be digits')
  .regex(/^\d{1,6}$/, 'must be digits')
  .meta({ title: 'digits' });
export const pattern = text
  .refine(
    parses((source) => RE2JS.compile(source)),
    'must be a regular expression',
  )
  .meta({ title: 'regular expression' });
