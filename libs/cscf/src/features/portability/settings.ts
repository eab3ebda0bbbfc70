import { flag, list, section, sipUri, text } from '@cordboard/setting-types';
import type { z } from 'zod';

const globalCode = text.regex(/^\+\d[\da-f]{0,31}$/i, 'must be a plus, a country code and digits').toLowerCase();

export const portability = section({
  enabled: flag.default(false).describe('Whether number portability and carrier selection (RFC 4694) are applied.'),
  requery: flag.default(false).describe('Whether portability data from ENUM replaces that of a request with `npdi`.'),
  ownRoutingNumbers: list(globalCode)
    .default([])
    .describe('The prefixes of the `rn` values that lead to this network.'),
  ownCarrier: globalCode.optional().describe('The `cic` of this network.'),
  carriers: list(
    section({
      cic: globalCode.describe('The code of the carrier.'),
      server: sipUri.describe('Where its calls go, in place of the BGCF.'),
    }),
  )
    .default([])
    .describe('The carriers that have a route of their own.'),
  callerSelectsCarrier: flag.default(false).describe('Whether a phone may choose a carrier with `cic`.'),
}).prefault({});

declare module '../../settings/settings' {
  interface CscfSettings {
    readonly portability: z.output<typeof portability>;
  }
}
