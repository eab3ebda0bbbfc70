import type { Logging } from '@cordboard/contracts';
import { idOf } from '@cordboard/event-log';
import type { Logger } from '@cordboard/runtime';
import type { Settings } from '@cordboard/settings';
import { type Count, type Flow, type SipMessage, SipRequest, type SipResponse } from '@cordboard/sip';
import type { Clock } from '@cordboard/time';
import { LRUCache } from 'lru-cache';
import { lineAllowance } from '../line-allowance';
import { maskedText } from './masking';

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

/** Logs the signalling of the dialogs that routing has found a trace for: TS 24.229 5.4.3.2 and 5.4.3.3. */
export class DebugLog {
  private readonly traces = new LRUCache<string, Trace>({ max: MAX_DIALOGS });
  private readonly mayLog: () => boolean;

  constructor(
    private readonly settings: Settings['debug'],
    private readonly log: Logger,
    private readonly count: Count,
    private readonly clock: Clock,
  ) {
    this.mayLog = lineAllowance(settings.linesPerSecond, () => clock.now());
  }

  start(request: SipRequest, flow: Flow, logging: Logging): void {
    const running = this.traceOf(request);
    const trace =
      running && !running.last ? running : { ...logging, cseq: cseqOf(request), vias: request.list('Via').length };
    this.traces.set(idOf(request.callId), trace);
    this.write(trace, request, 'from', flow);
  }

  /** For each message that we send on. Only inside a dialog that is logged does a request keep its P-Debug-ID. */
  pass(message: SipMessage, flow: Flow): void {
    if (!this.settings.enabled) return;
    const trace = this.traceOf(message);
    if (trace && (trace.last ?? cseqOf(message)) === cseqOf(message)) {
      this.write(trace, message, 'to', flow);
      if (!(message instanceof SipRequest) && stops(trace, message)) trace.last = cseqOf(message);
    } else if (message instanceof SipRequest && message.has('P-Debug-ID') && message.to.params.has('tag')) {
      message.remove('P-Debug-ID');
    }
  }

  private traceOf(message: SipMessage): Trace | undefined {
    const trace = this.traces.size > 0 ? this.traces.get(idOf(message.callId)) : undefined;
    return trace && trace.until > this.clock.wall() ? trace : undefined;
  }

  private write({ debugId, servedUser, depth }: Trace, message: SipMessage, way: 'from' | 'to', flow: Flow): void {
    if (!this.mayLog()) return this.count('traced_not_logged');
    const peer = `${flow.listener.transport} ${flow.remote.address} ${flow.remote.port}`;
    const callId = message.callId.slice(0, 200);
    this.log.info({ debugId, servedUser, callId, [way]: peer, sip: maskedText(message, depth) }, 'traced');
  }
}
