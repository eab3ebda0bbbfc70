import { HopKind, outcomeOf, RequestRecord } from '@cordboard/contracts';
import { chargingToStore } from '@cordboard/cscf';
import { type BranchResult, randomHex, type Target } from '@cordboard/sip';
import { preciseNow } from '@cordboard/time';
import { callIdOf, headOf, keyOf, placeOf } from './record';
import type { Recorder } from './recorder';

/**
 * A third-party REGISTER or a NOTIFY is on record if it fails, or if its answer has a term-ioi to store
 * (TS 24.229 5.4.1.7, 5.4.2.1.2 and 5.4.2.1.4). Returns what to call with its result.
 */
export function watchOwnRequest(recorder: Recorder, target: Target): (result: BranchResult) => void {
  const { request } = target;
  const { method } = request;
  const [at, startedAt] = [preciseNow(), performance.now()];
  return ({ status, response, cause }) => {
    const charging = response ? chargingToStore(response) : '';
    const failed = outcomeOf(status) === 'failure';
    if (!(failed || charging.includes('term-ioi')) || !recorder.wants(status)) return;
    const microseconds = Math.round(1000 * (performance.now() - startedAt));
    const silent = !response;
    const record = RequestRecord.create({
      id: randomHex(8),
      at,
      method,
      callId: callIdOf(request),
      caller: keyOf(() => request.from.uri),
      callee: keyOf(() => request.to.uri),
      role: target.role,
      status,
      hops: [{ kind: method === 'REGISTER' ? HopKind.SERVER : HopKind.PEER, name: placeOf(request) }],
      steps: [
        { hop: 1, outgoing: true, name: method },
        { hop: 1, microseconds, status, silent, detail: cause, charging },
      ],
      message: failed ? headOf(request) : '',
    });
    recorder.add(record);
  };
}
