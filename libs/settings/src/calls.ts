import {
  digits,
  domain,
  flag,
  list,
  milliseconds,
  path,
  pattern,
  positive,
  section,
  sipUri,
  text,
  unlessSet,
} from '@cordboard/setting-types';
import { z } from 'zod';

export const applicationServers = section({
  timeoutMs: milliseconds.default(2000).describe('How long a server may be silent before default handling applies.'),
  maxVisits: positive
    .default(30)
    .describe('How many servers one request may visit, over all its served users. One more gets 482.'),
  cdivCriteria: flag
    .default(true)
    .describe('Run the originating-CDIV criteria after a server has retargeted a request.'),
  sharedCriteria: list(path).default([]).describe('XML files with [shared iFC sets](criteria.md#shared-sets).'),
  strictRequestUri: flag.default(false).describe('Match a RequestURI trigger only as TS 29.228 annex F says.'),
  registerIdentity: z
    .enum(['registered', 'first', 'tel'], 'must be registered, first or tel')
    .default('registered')
    .describe('Which identity of a service profile is in the To of a third-party REGISTER, if the profile has such.'),
  registerEachContact: flag
    .default(false)
    .describe('Whether servers get a third-party REGISTER for each contact that ends, even while others remain.'),
  keepAddress: flag.default(true).describe('Whether a user stays with the address of a server that has served them.'),
}).describe('See [Application servers](application-servers.md).');

export const routing = section({
  forking: z
    .enum(['parallel', 'sequential'], 'must be parallel or sequential')
    .default('parallel')
    .describe('Whether contacts of equal q are tried together or one after another.'),
  nextContactSeconds: positive
    .max(180)
    .default(30)
    .describe('How long contacts ring while there are others left to try. At most 8 for other methods than INVITE.'),
  bgcf: sipUri.optional().describe('Takes requests for numbers that neither the HSS nor ENUM knows.'),
  serviceUrnServer: sipUri.optional().describe('Takes requests for `urn:service:` targets. An E-CSCF, usually.'),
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
}).describe('See [Calls](calls.md), also for `numbers`, `services` and `sessions`.');

const numberRule = section({
  match: pattern.describe('It must match the whole of a dialled number.'),
  replace: text
    .regex(/^\+?([\d*#]|\\\d)+$/, 'must be a number, in which \\1 stands for a group')
    .describe('The number that it becomes, in which `\\1` stands for a group.'),
});

export const numbers = section({
  countryCode: digits.optional().describe('The home country code. It turns on the two prefixes.'),
  internationalPrefix: digits.default('00').describe('Stands for the plus.'),
  nationalPrefix: z
    .string('must be digits')
    .regex(/^\d{0,6}$/, 'must be digits')
    .meta({ title: 'digits' })
    .default('0')
    .describe('Stands for the plus and the country code. It may be `""`.'),
  rules: list(numberRule)
    .default([])
    .describe('Rewrite dialled numbers. The first that matches is applied, and then no prefix is.'),
  enum: unlessSet(flag, 'on if a suffix is set').describe(
    'Look numbers up in ENUM, which tells the servers of that zone what is dialled.',
  ),
  enumSuffix: unlessSet(domain, '`e164.arpa`').describe('The zone in which they are looked up.'),
});

const MMTEL = { icsi: 'urn:urn-7:3gpp-service.ims.icsi.mmtel', methods: ['INVITE'], media: [], contentTypes: [] };
const serviceDefinition = section({
  icsi: text.toLowerCase().describe('The URN of the service.'),
  methods: list(text.toUpperCase()).default([]).describe('Its methods. An empty list allows any.'),
  media: list(text.toLowerCase()).default([]).describe('Its kinds of SDP media. An empty list allows any.'),
  contentTypes: list(text.toLowerCase()).default([]).describe('Its types of body. An empty list allows any.'),
});

export const services = section({
  definitions: list(serviceDefinition)
    .default([MMTEL])
    .meta({ instead: 'MMTEL, for any INVITE' })
    .describe('Which requests belong to an ICSI.'),
  refuseUnmatched: flag.default(false).describe('Answer 403 rather than remove an ICSI that does not match.'),
  checkRefreshes: flag.default(false).describe('Whether a target refresh must still fit the service of its dialog.'),
});

/** The log forgets a dialog that has been silent for longer. */
const sessionSeconds = positive.max(48 * 3600, 'must be 48 hours at most');

export const sessions = section({
  requestTimer: flag.default(true).describe('Add Session-Expires where there is none.'),
  expiresSeconds: sessionSeconds.default(1800).describe('The session interval that is asked for.'),
  minSeconds: sessionSeconds.default(90).describe('A shorter interval gets 422.'),
  maxAgeSeconds: sessionSeconds
    .default(86_400)
    .describe('How long a call without a session timer counts as alive after its last INVITE or UPDATE.'),
});
