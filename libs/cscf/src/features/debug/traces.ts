import type { Logging } from '@cordboard/contracts';
import { type Flow, type SipMessage, SipRequest, type SipResponse } from '@cordboard/sip';
import type { Clock } from '@cordboard/time';
import { tableKey } from '../../state/digest';
import type { NewTable, Table } from '../../state/table';

/** Logs one message of a trace, which has come from the peer of `flow` or goes to it. */
export type TraceWriter = (logging: Logging, message: SipMessage, way: 'from' | 'to', flow: Flow) => void;

const MAX_DIALOGS = 10_000;
const MAKES_DIALOG = ['INVITE', 'SUBSCRIBE', 'REFER'];

interface Trace extends Logging {
  /** Of the initial request, as it first came. */
  readonly cseq: string;
  readonly vias: number;
  /** Set once it has stopped: the transaction whose last response may still pass us again, on its way through servers. */
  last?: string;
}

const cseqOf = ({ cseq }: SipMessage): string => `${cseq.number} ${cseq.method.slice(0, 32)}`;

/** The stop triggers that a response can be. One that still has servers to pass ends nothing: they may try elsewhere. */
function stops({ cseq, vias, stopReason }: Trace, response: SipResponse): boolean {
  const { method } = response.cseq;
  if (response.status < 200) return false;
  if (cseqOf(response) !== cseq) return method === 'BYE' && response.status !== 401 && response.status !== 407;
  if (response.list('Via').length > vias) return false;
  return response.status >= 300 || !MAKES_DIALOG.includes(method) || stopReason === 'dialog_established';
}

/** The dialogs that routing has found a trace for: TS 24.229 5.4.3.2 and 5.4.3.3. */
export class DebugTraces {
  private readonly traces: Table<Trace>;

  constructor(
    private readonly write: TraceWriter,
    private readonly clock: Clock,
    newTable: NewTable,
  ) {
    this.traces = newTable({ max: MAX_DIALOGS });
  }

  start(request: SipRequest, flow: Flow, logging: Logging): void {
    const running = this.traceOf(request);
    const trace =
      running && !running.last ? running : { ...logging, cseq: cseqOf(request), vias: request.list('Via').length };
    this.traces.set(tableKey(request.callId), trace);
    this.write(trace, request, 'from', flow);
  }

  /** For each message that we send on. Only inside a dialog that is logged does a request keep its P-Debug-ID. */
  onSend(message: SipMessage, flow: Flow): void {
    const trace = this.traceOf(message);
    if (trace && (trace.last ?? cseqOf(message)) === cseqOf(message)) {
      this.write(trace, message, 'to', flow);
      if (!(message instanceof SipRequest) && stops(trace, message)) trace.last = cseqOf(message);
    } else if (message instanceof SipRequest && message.has('P-Debug-ID') && message.to.params.has('tag')) {
      message.remove('P-Debug-ID');
    }
  }

  private traceOf(message: SipMessage): Trace | undefined {
    const trace = this.traces.size > 0 ? this.traces.get(tableKey(message.callId)) : undefined;
    return trace && trace.until > this.clock.wall() ? trace : undefined;
  }
}
