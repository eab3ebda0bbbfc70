import { flag, list, positive, section, text } from '@cordboard/setting-types';
import type { z } from 'zod';

const prefix = text
  .regex(/^(\+\d*|[\d*#]+)$/, 'must be the start of a number, such as "+49"')
  .describe('The start of a number.');

export const dialling = section({
  overlap: flag
    .default(false)
    .describe('Sends an INVITE with further digits to the same next hop as the earlier one of its call.'),
  overlapSeconds: positive
    .max(300, 'must be 300 at most')
    .default(20)
    .describe('How long after one INVITE of an overlap call the next may come.'),
  lengths: list(
    section({
      prefix,
      minDigits: positive.max(32, 'must be 32 at most').describe('The fewest digits, with those of the prefix.'),
    }),
  )
    .default([])
    .describe('A call to an unknown number with fewer digits than its longest prefix here asks for gets 484.'),
  priorities: list(
    section({
      prefix,
      value: text
        .regex(/^[\w-]+\.[\w-]+$/, 'must be a Resource-Priority value, such as ets.0')
        .describe('The value for Resource-Priority.'),
    }),
  )
    .default([])
    .describe('Dialled prefixes that give a call a Resource-Priority where the P-CSCF has given it none.'),
}).prefault({});

declare module '../../settings/settings' {
  interface CscfSettings {
    readonly dialling: z.output<typeof dialling>;
  }
}
