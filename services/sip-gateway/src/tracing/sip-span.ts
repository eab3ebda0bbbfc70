import { outcomeOf } from '@cordboard/contracts';
import type { Flow, SipRequest } from '@cordboard/sip';
import { type Attributes, type Span, SpanKind, type Telemetry } from '@cordboard/telemetry';
import { callIdOf } from '../history/record';

export interface Reasoned {
  readonly clause: string;
  readonly reason: string;
}

const METHODS = new Set(
  'INVITE ACK CANCEL BYE OPTIONS REGISTER PRACK UPDATE INFO MESSAGE SUBSCRIBE NOTIFY REFER PUBLISH'.split(' '),
);

/** A peer can make up any method, and the name of a span must be one of a few. The rule is OpenTelemetry's for HTTP. */
export const spanNameOf = ({ method }: SipRequest): string => (METHODS.has(method) ? `SIP ${method}` : 'SIP');

export const attributesOf = (request: SipRequest): Attributes => ({
  'network.protocol.name': 'sip',
  'sip.method': METHODS.has(request.method) ? request.method : '_OTHER',
  'sip.call_id': callIdOf(request),
});

export const transportOf = ({ listener }: Flow): string => (listener.transport === 'UDP' ? 'udp' : 'tcp');

/** An event for each response above 100. Those that a caller notices have names of their own. */
export function markResponse(span: Span, method: string, status: number): void {
  const isAnswer = method === 'INVITE' && status >= 200 && status < 300;
  if (isAnswer) span.mark('answered');
  else if (status < 200) span.mark(status === 180 ? 'ringing' : 'progress', { 'sip.status': status });
}

/** As in history, a challenge and a cancelled request are no failures. */
export function endWith(span: Span, status: number, reason: string | undefined): void {
  if (outcomeOf(status) === 'failure') span.fail(String(status), reason);
  span.set({ 'sip.status': status }).end();
}

/** The span of a request that we have received, up to its final response. */
export class RequestSpan {
  readonly span: Span;
  readonly method: string;
  private readonly startedAt = performance.now();
  private delayMs: number | undefined;
  private lastReason: string | undefined;
  private refusal: string | undefined;

  constructor(telemetry: Telemetry, request: SipRequest, inbound: Flow, parent: string | undefined) {
    const attributes = {
      ...attributesOf(request),
      'cordboard.role': inbound.listener.role,
      'client.address': inbound.remote.address,
      'client.port': inbound.remote.port,
      'network.transport': transportOf(inbound),
    };
    this.method = request.method;
    this.span = telemetry.startSpan(spanNameOf(request), { kind: SpanKind.SERVER, parent, attributes });
  }

  /** Until the first response above 100. Unlike the span's length, it leaves out the time that a phone rings. */
  get responseDelay(): Attributes {
    return { 'sip.response_delay_ms': (this.delayMs ??= Math.round(performance.now() - this.startedAt)) };
  }

  onDecision({ clause, reason }: Reasoned): void {
    this.lastReason = reason;
    this.span.mark('decision', { clause, reason });
  }

  onRejection(rejection: Reasoned): void {
    this.refusal ??= rejection.reason;
    if (rejection.reason !== this.lastReason) this.onDecision(rejection);
  }

  onResponse(status: number): void {
    markResponse(this.span.set(this.responseDelay), this.method, status);
  }

  end(status: number): void {
    endWith(this.span.set(this.responseDelay), status, this.refusal);
  }
}
