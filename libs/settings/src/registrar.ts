import { domain, flag, host, list, pattern, positive, section, text, unlessSet } from '@cordboard/setting-types';
import type { z } from 'zod';

// The optional procedures of TS 24.229 5.4.1 and 5.4.2.

const names = (sentence: string): z.ZodDefault<z.ZodArray<z.ZodString>> =>
  list(text.toLowerCase()).default([]).describe(sentence);

export const bulkNumbers = section({
  enabled: flag.default(true).describe('Whether a PBX may register its numbers with one `bnc` contact (RFC 6140).'),
  gruuKey: text
    .optional()
    .describe('A PEM file with the RSA private key that opens the temporary GRUUs which PBXs make.'),
}).describe('See [PBXs](pbx.md).');

export const webRtc = section({
  enabled: flag.default(true).describe('Whether the WAF and WWSF that a REGISTER names are checked.'),
  allowedWafs: names('If not empty, the only WebRTC authorisation functions that users may register through.'),
  barredWafs: names('WebRTC authorisation functions that nobody may register through.'),
  allowedWwsfs: names('If not empty, the only WebRTC web server functions that users may register through.'),
  barredWwsfs: names('WebRTC web server functions that nobody may register through.'),
}).describe('See [Authentication](authentication.md#webrtc).');

export const authentication = section({
  nonceSeconds: positive
    .optional()
    .describe(
      'How long a SIP digest nonce stays good for refreshes of its binding; unset, it is good for one REGISTER.',
    ),
  nextNonce: flag
    .default(false)
    .describe('Whether, with `nonceSeconds`, each 200 gives a `nextnonce` in the place of the one that was used.'),
  schemeByAccess: flag
    .default(false)
    .describe('Whether the access network, and not the HSS, decides the scheme of a REGISTER without Authorization.'),
  akaRealm: unlessSet(domain, 'the home domain').describe('The name of the S-CSCF, as the realm of AKA challenges.'),
  tispanPcscfs: list(host.toLowerCase())
    .default([])
    .describe('If not empty, the only P-CSCFs that may use [NASS-IMS bundled authentication](authentication.md).'),
}).describe('See [Authentication](authentication.md).');

export const regEvent = section({
  privateNetworks: list(
    section({
      identities: pattern.describe('Matches the whole of each public identity that belongs to the private network.'),
      domain: domain.describe('The value of P-Private-Network-Indication.'),
      insert: flag
        .default(true)
        .describe('Whether the P-CSCF inserts the indication, or only forwards one that it gets.'),
    }),
  )
    .default([])
    .describe('The private networks whose `pni` policy reg-event tells of.'),
}).describe('See [Registration](registration.md#reg-event).');
