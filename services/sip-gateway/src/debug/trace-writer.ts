import type { TraceWriter } from '@cordboard/cscf';
import type { Logger } from '@cordboard/runtime';
import type { Count } from '@cordboard/sip';
import { allowance } from '@cordboard/time';
import { maskedText } from './masking';

/** One line for each message of a trace, up to `linesPerSecond`. */
export function traceWriter(log: Logger, count: Count, linesPerSecond: number, now: () => number): TraceWriter {
  const mayLog = allowance(linesPerSecond, now);
  return ({ debugId, servedUser, depth }, message, way, flow) => {
    if (!mayLog()) return count('traced_not_logged');
    const peer = `${flow.listener.transport} ${flow.remote.address} ${flow.remote.port}`;
    const callId = message.callId.slice(0, 200);
    log.info({ debugId, servedUser, callId, [way]: peer, sip: maskedText(message, depth) }, 'traced');
  };
}
