import type { DigestVector, PendingChallenge, Plan, Planner } from '@cordboard/contracts';
import {
  authParam,
  fromOctets,
  ifWellFormed,
  parseAuthHeader,
  parseUri,
  Rejection,
  sameUri,
  type SipRequest,
} from '@cordboard/sip';
import type { ChallengeOwner } from '../challenges/challenge-store';
import type { Ports } from '../ports';
import { answerTo, hssRejection } from '../rejection';
import { digestChallenge } from './challenge';
import { countIn, countsOf } from './kept-nonce';
import { digestScheme } from './scheme';
import { parameterFault, verifyResponse } from './verify';

const CLAUSE = 'TS 24.229 5.4.3.6';

interface Sender {
  readonly privateIdentity: string;
  readonly publicIdentity: string;
}

/** Apart from those of REGISTERs, so that a burst of calls cannot push one of them out. */
const ownerOf = ({ privateIdentity }: Sender): ChallengeOwner => ({ privateIdentity, flow: 'other requests' });

/** H(A1) is asked for again, because it is never kept with a binding. */
async function vectorOf(ports: Ports, sender: Sender): Promise<DigestVector> {
  const { result, vector } = await ports.multimediaAuth({
    ...sender,
    scheme: digestScheme(ports.settings),
    resynchronisation: Buffer.alloc(0),
  });
  if (!vector) throw hssRejection(`${CLAUSE}.1 step 3`, 'MAA', result);
  if (vector.$case !== 'digest') throw new Rejection(403, `${CLAUSE}.1 step 3`, 'the user no longer has SIP digest');
  return vector.digest;
}

/** Step 3. */
async function challenge(
  ports: Ports,
  planner: Planner,
  request: SipRequest,
  sender: Sender,
  stale: boolean,
): Promise<Plan> {
  const vector = await vectorOf(ports, sender);
  const { header, ...expected } = digestChallenge(vector, ports.settings.homeDomain, ports.randomHex(16), stale);
  await ports.challenges.put(ownerOf(sender), {
    ...expected,
    publicIdentityKey: sender.publicIdentity,
    callId: request.callId,
    issuedAt: ports.now(),
    resynchronisations: 0,
  });
  return planner.answer(407, `${CLAUSE}.1 step 3`, 'challenged', [{ name: 'Proxy-Authenticate', values: [header] }]);
}

/** Step 4a: an unused nonce is good with any count. After that the count only rises, so that no request can be replayed. */
function isFresh(
  { settings, now }: Ports,
  { nonceCount: last, issuedAt }: PendingChallenge,
  nonceCount: number,
): boolean {
  if (last === undefined) return true;
  return nonceCount > last && now() < issuedAt + 1000 * (settings.routing.challengeNonceSeconds ?? 0);
}

/** SIP digest for a request other than REGISTER. Unless the operator says otherwise, a nonce is good for one request. */
export function authenticateRequest(
  ports: Ports,
  request: SipRequest,
  privateIdentity: string,
  publicIdentity: string,
  keptNonce: string | undefined,
): Promise<Plan> {
  const sender = { privateIdentity, publicIdentity };
  return answerTo(request, ports.settings, async (planner) => {
    const answers = request
      .lines('Proxy-Authorization')
      .map(parseAuthHeader)
      .filter((one) => authParam(one, 'response'));
    const credentials = answers.find((one) => fromOctets(authParam(one, 'username') ?? '') === privateIdentity);
    if (!credentials) return challenge(ports, planner, request, sender, answers.length > 0);

    // Step 4a, and 5.4.3.6.2
    const [nonce, nonceCount] = [authParam(credentials, 'nonce') ?? '', countIn(credentials)];
    const kept = nonce === keptNonce;
    const pending = kept ? undefined : await ports.challenges.take(ownerOf(sender), nonce, ports.now());
    const expected = kept
      ? digestChallenge(await vectorOf(ports, sender), ports.settings.homeDomain, nonce, false)
      : pending;
    const uri = ifWellFormed(() => parseUri(authParam(credentials, 'uri') ?? ''));
    if (
      !expected ||
      parameterFault(expected, credentials) ||
      !uri ||
      !sameUri(uri, request.uri) ||
      (pending && !isFresh(ports, pending, nonceCount))
    )
      return challenge(ports, planner, request, sender, true);

    const verdict = verifyResponse(expected, credentials, request); // Step 4b
    if ('fault' in verdict) return planner.answer(403, `${CLAUSE}.1 step 4b`, verdict.fault);
    // Only now, so that a wrong answer cannot use up the counts.
    if (kept && !(await ports.challenges.raiseCount(countsOf(privateIdentity), nonce, nonceCount, ports.now())))
      return challenge(ports, planner, request, sender, true);
    if (pending && ports.settings.routing.challengeNonceSeconds)
      await ports.challenges.put(ownerOf(sender), { ...pending, nonceCount });
    planner.note(`${CLAUSE}.1 step 4b`, `the digest response is right${kept ? ', with the nonce of a REGISTER' : ''}`);
    return planner.plan(undefined);
  });
}
