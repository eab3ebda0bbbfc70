import { domain, flag, host, list, pattern, positive, section, text, unlessSet } from '@cordboard/setting-types';
import { z } from 'zod';

const names = (sentence: string): z.ZodDefault<z.ZodArray<z.ZodString>> =>
  list(text.toLowerCase()).default([]).describe(sentence);

const bulkNumbers = section({
  enabled: flag.default(true).describe('Whether a PBX may register its numbers with one `bnc` contact (RFC 6140).'),
  gruuKey: text
    .optional()
    .describe('A PEM file with the RSA private key that opens the temporary GRUUs which PBXs make.'),
});

const debug = section({
  enabled: flag
    .default(true)
    .describe('Whether trace configurations in profiles, the debug event package and P-Debug-ID are served.'),
  linesPerSecond: positive.default(100).describe('The most messages that one gateway logs for traces in a second.'),
});

const indicator = text.regex(/^\+[\w.!'%-]+$/, 'must be a feature capability indicator, such as +sip.video');

const featureCaps = section({
  registrationToken: flag
    .default(true)
    .describe('Whether application servers are told which registration a request or response belongs to.'),
  services: flag.default(false).describe('Whether the 200 to a REGISTER lists the ICSIs of the service profile.'),
  mediaNeeds: list(
    section({
      icsi: text.toLowerCase().describe('The service.'),
      indicators: list(indicator.toLowerCase()).describe('What the Feature-Caps of the REGISTER must have for it.'),
    }),
  )
    .default([])
    .describe('Services that are listed only if the P-CSCF has the media capabilities for them.'),
});

const webRtc = section({
  enabled: flag.default(true).describe('Whether the WAF and WWSF that a REGISTER names are checked.'),
  allowedWafs: names('If not empty, the only WebRTC authorisation functions that users may register through.'),
  barredWafs: names('WebRTC authorisation functions that nobody may register through.'),
  allowedWwsfs: names('If not empty, the only WebRTC web server functions that users may register through.'),
  barredWwsfs: names('WebRTC web server functions that nobody may register through.'),
});

const authentication = section({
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
    .describe(
      'If not empty, the only P-CSCFs that may use [NASS-IMS bundled authentication](registration.md#authentication).',
    ),
});

const regEvent = section({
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
});

/** The optional procedures of TS 24.229 5.4.1 and 5.4.2. */
export const registrarSections = {
  authentication: authentication.describe('See [Registration](registration.md#authentication).').prefault({}),
  bulkNumbers: bulkNumbers.describe('See [PBXs](pbx.md).').prefault({}),
  debug: debug.describe('See [The debug package](debug.md).').prefault({}),
  featureCaps: featureCaps
    .describe('See [Registration](registration.md#feature-caps-and-the-reference-location).')
    .prefault({}),
  regEvent: regEvent.describe('See [Registration](registration.md#reg-event).').prefault({}),
  webRtc: webRtc.describe('See [Registration](registration.md#webrtc).').prefault({}),
};
