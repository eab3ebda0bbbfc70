import { domain, flag, list, milliseconds, section, sipUri, unlessSet } from '@cordboard/setting-types';
import * as z from 'zod';

const server = section({
  name: sipUri.describe('The name of the S-CSCF, as the HSS knows it.'),
  capabilities: list(z.uint32('must be a whole number')).default([]).describe('The capabilities that it has.'),
});

const subdomain = section({
  domain: domain.describe('The domain of those identities.'),
  server: unlessSet(sipUri, 'found by DNS').describe('The server that hosts them.'),
});

export const icscf = section({
  servers: list(server)
    .max(64)
    .default([])
    .meta({ instead: 'this S-CSCF, for everyone' })
    .describe('The S-CSCFs to select from.'),
  timeoutMs: milliseconds
    .default(5000)
    .describe('How long another S-CSCF has to respond to a REGISTER or INVITE, if there is a further one to try.'),
  psiSubdomains: list(subdomain).default([]).describe('Service identities that are routed without the HSS.'),
  userDatabase: flag.default(false).describe('Tells other S-CSCFs in P-User-Database which HSS an SLF has named.'),
  transit: flag
    .default(true)
    .describe("Route a trusted peer's request for a global number that the HSS does not know."),
  transitServer: sipUri
    .optional()
    .describe('The server that takes requests in transit, in place of ENUM and the BGCF.'),
})
  .describe('See [the I-CSCF](icscf.md).')
  .prefault({});

declare module '../settings/settings' {
  interface CscfSettings {
    readonly icscf: z.output<typeof icscf>;
  }
}
