import { maskSecrets } from '@cordboard/capture';
import { type RequestRecord, Step } from '@cordboard/contracts';
import { decisionOf, icidToStore, type TrustDomain } from '@cordboard/cscf';
import { identityKey } from '@cordboard/ims';
import {
  type Flow,
  fromOctets,
  ifWellFormed,
  printHostPort,
  randomHex,
  type Rejection,
  type SipRequest,
  type Uri,
} from '@cordboard/sip';
import { preciseNow } from '@cordboard/time';
import type { Recorder } from './recorder';

export type RejectionSummary = Pick<Rejection, 'status' | 'clause' | 'reason'>;

const MAX_TEXT = 256;
const MAX_MESSAGE = 4096;

export const clip = (octets: string): string => fromOctets(octets.slice(0, MAX_TEXT));
export const keyOf = (read: () => Uri): string => (ifWellFormed(() => identityKey(read())) ?? '').slice(0, MAX_TEXT);

export const callIdOf = (request: SipRequest): string =>
  fromOctets((request.get('Call-ID') ?? '').slice(0, 2 * MAX_TEXT));

/** The host and port of its next hop. The rest of a Route value may be a token. */
export function placeOf(request: SipRequest): string {
  const next = ifWellFormed(() => request.topRoute ?? request.uri);
  return clip(next?.host ? printHostPort(next) : request.target);
}

/** Without the body, which may be what one user wrote to another. */
export function headOf(request: SipRequest): string {
  const [head = ''] = request
    .toBuffer()
    .toString('latin1', 0, 2 * MAX_MESSAGE)
    .split('\r\n\r\n', 1);
  return fromOctets(maskSecrets(head).slice(0, MAX_MESSAGE));
}

/** What a request says of itself. It may be malformed. */
export function startRecord(request: SipRequest, { listener, remote }: Flow): RequestRecord {
  const method = clip(request.method);
  const addressedByTo = method === 'REGISTER' || ifWellFormed(() => request.to.params.has('tag'));
  const callee = keyOf(() => (addressedByTo ? request.to.uri : request.uri));
  return {
    id: randomHex(8),
    at: preciseNow(),
    method,
    callId: callIdOf(request),
    icid: '',
    caller: method === 'REGISTER' ? callee : keyOf(() => request.from.uri),
    callee: method === 'REGISTER' ? '' : callee,
    dialled: '',
    source: `${listener.transport} ${printHostPort({ host: remote.address, port: remote.port })}`,
    role: listener.role,
    resumed: false,
    status: 0,
    ownAnswer: false,
    decisions: [],
    steps: [Step.create({ name: method })],
    traceId: '',
    message: '',
    hops: [],
  };
}

/** One that the gateway makes by itself, without a plan. */
export function recordRejection(
  { recorder, trust }: { readonly recorder: Recorder; readonly trust: TrustDomain },
  request: SipRequest,
  flow: Flow,
  { status, clause, reason }: RejectionSummary,
): void {
  if (!recorder.hasRoomForRejection()) return;
  const record = startRecord(request, flow);
  // Anyone else could put their request into the story of another's call.
  const believed = trust.standingOf(flow) === 'trusted';
  recorder.add({
    ...record,
    icid: believed ? clip(icidToStore(request)) : '',
    status,
    ownAnswer: true,
    decisions: [decisionOf(clause, reason)],
    steps: [...record.steps, Step.create({ outgoing: true, status })],
    message: headOf(request),
  });
}
