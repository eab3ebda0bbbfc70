import type { Binding, KeptNonce, PendingChallenge, Plan } from '@cordboard/contracts';
import type { FoundSet } from '@cordboard/event-log';
import { profileOf, SIP_DIGEST } from '@cordboard/ims';
import { AKA_V1, type AuthHeader, authParam, Rejection } from '@cordboard/sip';
import { type Intent, pathSupportsOutbound, selects } from '../contacts';
import type { Attempt, Ports } from '../ports';
import { hssRejection } from '../rejection';
import { schemeByAccess } from './access';
import type { Authenticated } from './authenticated';
import { checkAddress, checkLine } from './bundled';
import { akaChallenge, type Challenge, digestChallenge, isAka } from './challenge';
import { checkIcsIdentity } from './ics';
import { keepNonce, keptNonceFor } from './kept-nonce';
import { AKA_SCHEME, digestScheme, mayHaveOtherScheme, requestVector, schemeToRequest } from './scheme';
import { verifyResponse } from './verify';

type AuthenticatedOrAnswered = Authenticated | Plan;
type FindSet = () => Promise<FoundSet | undefined>;

interface ChallengeOptions {
  readonly stale?: boolean;
  readonly scheme?: string;
  readonly resynchronisation?: { readonly data: Buffer; readonly count: number };
}

const [AKA, DIGEST] = ['IMS AKA', SIP_DIGEST];
const MAX_RESYNCHRONISATIONS = 2;
const RAND_BYTES = 16;
const AUTS_BYTES = 14;
const CLAUSE = 'TS 24.229 5.4.1.2';

const by = (scheme: string): Authenticated => ({ scheme, authenticationInfo: [] });

/** 5.4.1.2.2A step 4. */
const byDigest = (authenticationInfo: string[], protection: string | undefined): Authenticated => ({
  scheme: DIGEST,
  authenticationInfo,
  tlsProtected: protection === 'tls-pending' || protection === 'tls-yes',
});

const isAkaFlag = (protection: string | undefined): boolean => protection === 'yes' || protection === 'tls-connected';

/** 5.4.1.2.1 steps 3 to 7. For the bundled schemes, the HSS's answer settles it without a challenge. */
async function challenge(
  ports: Ports,
  attempt: Attempt,
  { stale = false, scheme, resynchronisation }: ChallengeOptions = {},
): Promise<AuthenticatedOrAnswered> {
  const { planner, privateIdentity, publicIdentity, credentials, request, origin } = attempt;
  const { homeDomain } = ports.settings;
  const { akaRealm = homeDomain } = ports.settings.authentication;
  const required = schemeByAccess(ports.settings, attempt);
  const choice = scheme ? { scheme } : (required ?? schemeToRequest(ports.settings, attempt));
  const { result, vector, otherScheme } = await requestVector(ports, attempt, choice, resynchronisation?.data);
  if (!vector) throw hssRejection(`${CLAUSE}.1 step 3`, 'MAA', result);
  ports.awaitAuth.start(attempt);
  if (required && vector.$case !== required.vector)
    throw new Rejection(403, required.clause, `the access calls for ${required.scheme}, which the user does not have`);
  if (vector.$case === 'nass') return by(checkLine(ports.settings, attempt, vector.nass));
  if (vector.$case === 'gprs')
    return { ...by(checkAddress(ports.settings, attempt, vector.gprs)), bearerNetworks: vector.gprs.networks };

  const { header, ...expected } =
    vector.$case === 'aka'
      ? akaChallenge(vector.aka, privateIdentity, akaRealm, credentials && authParam(credentials, 'algorithm'))
      : digestChallenge(vector.digest, homeDomain, ports.randomHex(16), stale);
  // Stored before the 401 leaves, so that any replica can check the answer however soon it comes.
  await ports.challenges.issue(
    { privateIdentity, flow: origin.flow },
    {
      publicIdentityKey: publicIdentity,
      ...expected,
      callId: request.callId,
      issuedAt: ports.now(),
      resynchronisations: resynchronisation?.count ?? 0,
      otherScheme,
    },
  );
  if (vector.$case === 'aka' && akaRealm !== homeDomain)
    planner.note(`${CLAUSE}.1A step 1a`, `the realm is ${akaRealm}`);
  return planner.answer(401, `${CLAUSE}.1 step 5`, `challenged with ${expected.algorithm}`, [
    { name: 'WWW-Authenticate', values: [header] },
    { name: 'Require', values: pathSupportsOutbound(request) ? ['outbound'] : [] }, // Step 6
  ]);
}

/** The registration that the user has stays as it is. */
const fail = ({ planner }: Attempt, { algorithm }: PendingChallenge, reason: string): Plan =>
  planner.answer(403, `${CLAUSE}.3${isAka(algorithm) ? 'A' : 'B'}`, reason, [], true);

/** 5.4.1.2.3A: the phone finds the sequence number out of range. */
async function resynchronise(
  ports: Ports,
  attempt: Attempt,
  pending: PendingChallenge,
  auts: Buffer,
): Promise<AuthenticatedOrAnswered> {
  if (auts.length !== AUTS_BYTES) return fail(attempt, pending, 'auts does not have 14 bytes');
  if (pending.resynchronisations >= MAX_RESYNCHRONISATIONS)
    return fail(attempt, pending, 'resynchronisation failed twice');
  const data = Buffer.concat([Buffer.from(pending.nonce, 'base64').subarray(0, RAND_BYTES), auts]);
  return challenge(ports, attempt, {
    scheme: AKA_SCHEME,
    resynchronisation: { data, count: pending.resynchronisations + 1 },
  });
}

/** What a digest challenge with this nonce would be now. */
async function currentDigest(ports: Ports, attempt: Attempt, nonce: string): Promise<Challenge | undefined> {
  const { vector } = await requestVector(ports, attempt, { scheme: digestScheme(ports.settings) });
  return vector?.$case === 'digest'
    ? digestChallenge(vector.digest, ports.settings.homeDomain, nonce, false)
    : undefined;
}

/** 5.4.1.8. No clock can tell whether a PPR came before the challenge or after it, so the HSS is asked. */
async function hasNewPassword(
  ports: Ports,
  attempt: Attempt,
  pending: PendingChallenge,
  findSet: FindSet,
): Promise<boolean> {
  if (!profileOf((await findSet())?.state, attempt.privateIdentity)?.credentialsChangedAt) return false;
  return (await currentDigest(ports, attempt, pending.nonce))?.ha1 !== pending.ha1;
}

/** 5.4.1.2.2 and 5.4.1.2.2A with reg-await-auth running: steps 1 to 4. */
async function checkAnswer(
  ports: Ports,
  attempt: Attempt,
  credentials: AuthHeader,
  pending: PendingChallenge,
  protection: string | undefined,
  findSet: FindSet,
): Promise<AuthenticatedOrAnswered> {
  const { request, planner } = attempt;
  const aka = isAka(pending.algorithm);
  if (pending.callId !== request.callId) return fail(attempt, pending, 'the Call-ID is not that of the challenge');
  if (pending.publicIdentityKey !== attempt.publicIdentity)
    return fail(attempt, pending, 'the challenge was for another public identity');
  const auts = authParam(credentials, 'auts');
  if (aka && auts !== undefined) return resynchronise(ports, attempt, pending, Buffer.from(auts, 'base64'));
  if (!aka && (await hasNewPassword(ports, attempt, pending, findSet)))
    return challenge(ports, attempt, { stale: true });

  // Step 3 b and c
  if (aka && protection === (pending.algorithm === AKA_V1 ? 'tls-connected' : 'yes'))
    return fail(attempt, pending, `integrity-protected="${protection}" does not go with ${pending.algorithm}`);
  const verdict = verifyResponse(pending, credentials, request);
  if ('fault' in verdict) {
    if (!pending.otherScheme || !mayHaveOtherScheme(pending, credentials)) return fail(attempt, pending, verdict.fault);
    planner.note('TS 24.229 5.4.1.1', `the phone cannot answer ${pending.algorithm}, which was a guess`);
    return challenge(ports, attempt, { scheme: pending.otherScheme });
  }
  // The challenge is now used up, which stops a replay. So the count does not matter: Linphone goes on from its last.
  planner.note(`${CLAUSE}.2 step 4`, `the ${pending.algorithm} response is right`);
  return aka ? by(AKA) : keepNonce(ports, attempt, credentials, byDigest(verdict.authenticationInfo, protection));
}

/** 5.4.1.2.2A step 6f. H(A1) is asked for again, because it is never kept with a binding. */
async function checkKeptNonce(
  ports: Ports,
  attempt: Attempt,
  credentials: AuthHeader,
  kept: KeptNonce,
  protection: string | undefined,
): Promise<AuthenticatedOrAnswered> {
  const { planner, request } = attempt;
  const expected = await currentDigest(ports, attempt, kept.nonce);
  const verdict = expected && verifyResponse(expected, credentials, request);
  if (!verdict || 'fault' in verdict) return challenge(ports, attempt);
  planner.note(`${CLAUSE}.2A step 6f`, 'the response is right, with the nonce that the binding keeps');
  return keepNonce(ports, attempt, credentials, byDigest(verdict.authenticationInfo, protection), kept);
}

/** 5.4.1.2.3A, 5.4.1.2.3B and 5.4.1.4.2: the P-CSCF has a security association with a user whom we have lost. */
async function refuseForgotten(ports: Ports, { privateIdentity }: Attempt, protection: string): Promise<void> {
  const sets = await ports.registrations.byPrivateIdentity(privateIdentity);
  const bindings = sets.flatMap(({ state }) => state.bindings);
  if (!bindings.some((one) => one.privateIdentity === privateIdentity && one.expiresAt > ports.settledNow()))
    throw new Rejection(
      500,
      `${CLAUSE}.3${isAkaFlag(protection) ? 'A' : 'B'}`,
      'the request is protected, but the user is not registered',
    );
}

/** The scheme whose security association the P-CSCF vouches for: 5.4.1.2.2 step 1, 5.4.1.2.2A step 1 and 5.4.1.4.1 step 3. */
function protectedScheme(protection: string | undefined, intent: Intent): string | undefined {
  if (isAkaFlag(protection)) return AKA;
  return protection === 'tls-yes' || (protection === 'ip-assoc-yes' && intent.kind === 'unbind') ? DIGEST : undefined;
}

/** With no authentication ongoing: a protected request needs none if it is about a contact that is bound. */
async function isBound(
  ports: Ports,
  attempt: Attempt,
  intent: Intent,
  scheme: string,
  findSet: FindSet,
): Promise<boolean> {
  const state = (await findSet())?.state;
  const vouchedFor = (binding: Binding): boolean =>
    binding.privateIdentity === attempt.privateIdentity &&
    binding.authenticationScheme === scheme &&
    binding.expiresAt > ports.settledNow() &&
    !binding.mustAuthenticate;
  return (
    state?.bindings.some(
      (binding) => vouchedFor(binding) && (intent.kind !== 'bind' || selects(intent.contact, binding)),
    ) ?? false
  );
}

/** 5.4.1.1: who the sender has proved to be; or the 401 or 403 to send. */
export async function authenticate(
  ports: Ports,
  attempt: Attempt,
  intent: Intent,
  findSet: FindSet,
): Promise<AuthenticatedOrAnswered> {
  const { credentials, planner, origin, privateIdentity } = attempt;
  const protection = credentials && origin.vouched ? authParam(credentials, 'integrity-protected') : undefined;
  checkIcsIdentity(attempt, protection);
  if (!credentials) return challenge(ports, attempt);
  if (protection === 'auth-done') {
    planner.note(`${CLAUSE}.2E`, 'a trusted peer has authenticated the user');
    return by('auth-done');
  }

  // 5.4.1.2.1: with "no", a response is ignored. A phone that rejects the challenge has no protection to send its report over.
  // Kamailio's P-CSCF sets no flag at all, so its absence is not a "no".
  const [nonce, response] = [authParam(credentials, 'nonce'), authParam(credentials, 'response')];
  const answering = !!nonce && (protection !== 'no' || !response || credentials.params.has('auts'));
  const pending = answering
    ? await ports.challenges.answer(
        { privateIdentity, flow: origin.flow },
        nonce,
        attempt.request.callId,
        ports.settledNow(),
      )
    : undefined;
  if (pending) return checkAnswer(ports, attempt, credentials, pending, protection, findSet);
  const mayBeKept = answering && ports.settings.authentication.nonceSeconds;
  const kept = mayBeKept && keptNonceFor(ports, attempt, intent, (await findSet())?.state.bindings ?? []);
  if (kept) return checkKeptNonce(ports, attempt, credentials, kept, protection);
  // Without a response, these flags are also on a first REGISTER.
  const isFirst =
    /^(tls-connected|(tls|ip-assoc)-pending)$/.test(protection ?? '') && !response && intent.kind !== 'unbind';
  if (protection && protection !== 'no' && !isFirst && !ports.settings.restoration.enabled)
    await refuseForgotten(ports, attempt, protection);

  const scheme = protectedScheme(protection, intent);
  if (!scheme || !(await isBound(ports, attempt, intent, scheme, findSet)))
    return challenge(ports, attempt, { stale: answering && !!response });
  planner.note(`${CLAUSE}.2 step 1`, 'the request is protected and its contact is bound, so it needs no challenge');
  return scheme === DIGEST ? byDigest([], protection) : by(scheme);
}
