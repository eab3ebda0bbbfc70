import { flag, positive, section, sipUri } from '@cordboard/setting-types';
import * as z from 'zod';

export const routing = section({
  forking: z
    .enum(['parallel', 'sequential'], 'must be parallel or sequential')
    .default('parallel')
    .describe('Whether contacts of equal q are tried together or one after another.'),
  nextContactSeconds: positive
    .max(180)
    .default(30)
    .describe('How long contacts ring while there are others left to try. At most 8 for other methods than INVITE.'),
  bgcf: sipUri.optional().describe('The BGCF, which takes requests for numbers that neither the HSS nor ENUM knows.'),
  serviceUrnServer: sipUri
    .optional()
    .describe('The server that takes requests for `urn:service:` targets, which is usually an E-CSCF.'),
  challengeRequests: flag.default(false).describe('Challenge the initial requests of SIP digest users with 407.'),
  relayTransitIoi: flag.default(true).describe('Tell application servers of a transit IOI, in Relayed-Charge.'),
  challengeNonceSeconds: positive
    .max(240)
    .optional()
    .describe('How long the nonce of a 407 stays good for further requests; unset, it is good for one.'),
  additionalRouting: sipUri
    .optional()
    .describe('A transit function that routes all originating requests in our place.'),
  applyPrivacy: flag
    .default(true)
    .describe('Apply [`Privacy`](calls.md#privacy) towards P-CSCFs. Turn it off only if every one does so itself.'),
  verstat: flag.default(false).describe('Whether phones are told that the network verifies calling numbers.'),
})
  .describe('See [Calls](calls.md), which also covers `services` and `sessions`, and [Telephone numbers](numbers.md).')
  .prefault({});
