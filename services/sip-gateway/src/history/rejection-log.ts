import type { Logger } from '@cordboard/runtime';
import type { Count, Flow, SipRequest } from '@cordboard/sip';
import { allowance } from '@cordboard/time';
import type { RejectionSummary } from './record';

const LINES_PER_SECOND = 100;

export type NoteRejection = (request: SipRequest, flow: Flow, rejection: RejectionSummary) => void;

/** One line per rejection, with its clause and reason. A flood is counted, but cannot fill the disk. */
export function rejectionLog(log: Logger, count: Count, now: () => number): NoteRejection {
  const mayLog = allowance(LINES_PER_SECOND, now);
  return (request, flow, { status, clause, reason }) => {
    count('refused', { status });
    if (!mayLog()) return count('refusals_not_logged');
    const clip = (text: string): string => text.slice(0, 200);
    // The user and host alone, because a URI may hold a password.
    const [from, to] = [request.from, request.to].map(({ uri }) =>
      clip(uri.host ? `${uri.user}@${uri.host}` : uri.user),
    );
    const source = `${flow.listener.transport} ${flow.remote.address} ${flow.remote.port}`;
    const details = {
      method: clip(request.method),
      callId: clip(request.callId),
      from,
      to,
      source,
      role: flow.listener.role,
    };
    log.info({ status, clause, reason, ...details }, 'refused');
  };
}
