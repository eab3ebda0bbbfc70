import { hash } from 'node:crypto';
import { CommandOutcome, type End, type Leg, type Party, type ReleaseRequest, SendRequest } from '@cordboard/contracts';
import { isGruuOf } from '@cordboard/ims';
import { parseUri, SipRequest } from '@cordboard/sip';
import type { Ports } from '../trip/ports';
import { releaseReason } from './reason';

/** Steps 2 and 4: a random one for an end that has sent no request. It is the same if the release is repeated. */
const nextCseq = (callId: string, { cseq, address }: End): number =>
  cseq ? Math.min(cseq + 1, 2 ** 32 - 1) : 1 + (hash('sha1', callId + address, 'buffer').readUInt32BE() >>> 2);

/** A BYE to one end, in the name of the other. */
function bye(
  callId: string,
  sender: End,
  receiver: End,
  leg: Leg,
  party: Party | undefined,
  reason: string,
): SendRequest {
  const target = party && isGruuOf(party, parseUri(receiver.contact)) ? party.contactUri : receiver.contact;
  const request = new SipRequest('BYE', target)
    .set('Route', ...leg.route)
    .set('From', sender.address)
    .set('To', receiver.address)
    .set('Call-ID', callId)
    .set('CSeq', `${nextCseq(callId, sender)} BYE`)
    .set('Reason', reason);
  return SendRequest.create({ request: request.toBuffer(), flow: leg.flow, detached: true });
}

/** TS 24.229 5.4.5.1.2. From one trip, the BYE to the far end goes through every application server that has record-routed. */
export async function release(ports: Ports, { dialogId, text }: ReleaseRequest): Promise<CommandOutcome> {
  const dialog = await ports.dialog(dialogId);
  const { callId = '', callerEnd, calleeEnd, passes: trips = [] } = dialog ?? {};
  const [caller, callee] = [trips.find((trip) => trip.caller)?.caller, trips.findLast((trip) => trip.callee)?.callee];
  // Steps 2 and 3: the served user is told directly.
  const routed = trips.filter((trip) => trip.toCaller);
  const { toCaller, toCallee } = routed.at(callee && !caller ? -1 : 0) ?? {};
  if (dialog?.endedAt || !callerEnd || !calleeEnd || !toCaller || !toCallee) return CommandOutcome.create();
  const reason = releaseReason(text || (trips.find((trip) => trip.cancelled)?.cancelled ?? ''));
  const trace = trips[0]?.trace;
  await Promise.all([
    ports.send({ ...bye(callId, callerEnd, calleeEnd, toCallee, callee, reason), trace }),
    ports.send({ ...bye(callId, calleeEnd, callerEnd, toCaller, caller, reason), trace }),
  ]);
  return CommandOutcome.create({ affected: 1 });
}
