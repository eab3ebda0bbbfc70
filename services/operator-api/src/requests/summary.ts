import { HopKind, outcomeOf, type RequestRecord, type RequestSummary } from '@cordboard/contracts';
import { reasonPhrase } from '@cordboard/sip';

export const statusLine = (status: number): string => `${status} ${reasonPhrase(status)}`.replace(/ Unknown$/, '');

/** Who gave the final response, or why the core did. */
function causeOf({ status, ownAnswer, decisions, steps, hops }: RequestRecord): { text: string; clause: string } {
  if (outcomeOf(status) === 'cancelled' && steps.some(({ hop, name }) => hop === 0 && name === 'CANCEL'))
    return { text: ': the caller hung up', clause: '' };
  const last = decisions.at(-1);
  if (ownAnswer && last) return { text: `: ${last.reason}`, clause: last.clause };
  // RFC 3261 16.7 step 6: a 503 goes on as 500, so the status may be that of no branch.
  const finals = steps.filter((step) => step.hop > 0 && step.status >= 200);
  const step = finals.findLast((one) => one.status === status) ?? finals.at(-1);
  const hop = step && hops[step.hop - 1];
  if (!hop || status < 300) return { text: '', clause: '' };
  const name = hop.kind === HopKind.SERVER ? `the application server ${hop.name}` : hop.name;
  if (step.silent) return { text: `: ${step.detail || 'no answer'} (${name})`, clause: '' };
  return {
    text: step.status === status ? ` from ${name}` : `: ${name} answered ${statusLine(step.status)}`,
    clause: '',
  };
}

/** `origin` is the trip in which the final response was first given. */
export function summaryOf(record: RequestRecord, origin = record): RequestSummary {
  const { method, callId, icid, caller, status } = record;
  const { text, clause } = causeOf(origin);
  const failed = outcomeOf(status) === 'failure';
  const callee = record.dialled || record.callee;
  return {
    at: Math.floor(record.at),
    method,
    callId,
    icid,
    caller,
    callee,
    status,
    failed,
    outcome: statusLine(status) + text,
    clause,
  };
}
