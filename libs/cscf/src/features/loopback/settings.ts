import { flag, list, section, sipUri, text } from '@cordboard/setting-types';
import * as z from 'zod';

const agreement = section({
  network: text
    .regex(/^[ !#-;=?-[\]-~]{1,255}$/, 'must be a network identifier, without quotes or angle brackets')
    .describe('The visited network, as its P-Visited-Network-ID names it.'),
  trf: sipUri.optional().describe('The TRF to use when the visited network names none.'),
  prefixes: list(text.regex(/^\+\d{1,15}$/, 'must be a plus and digits'))
    .default([])
    .describe('Only calls to numbers that start with one of these are looped back; with none, all calls are.'),
  decidedBy: z
    .enum(['scscf', 'bgcf'], 'must be scscf or bgcf')
    .default('scscf')
    .describe('Whether the S-CSCF loops calls back, or leaves that to the BGCF.'),
  nameHomeNetwork: flag.default(false).describe('Whether the loopback indicator has the home domain as its value.'),
});

export const roaming = section({
  loopback: list(agreement)
    .max(1000, 'must have 1000 entries at most')
    .default([])
    .describe('The visited networks to which the calls of roaming users are looped back.'),
  trafficLegs: flag.default(false).describe('Whether URIs are marked with their traffic leg, in `iotl` (RFC 7549).'),
}).prefault({});

declare module '../../settings/settings' {
  interface CscfSettings {
    readonly roaming: z.output<typeof roaming>;
  }
}
