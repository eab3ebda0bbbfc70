import type { Span, Telemetry } from '@cordboard/telemetry';
import type { RequestSpan } from './sip-span';

const SILENCE = 'post-dial delay';

/** What the caller hears until the final response: silence, then perhaps early media, and then ringing. */
export class CallPhases {
  private name = SILENCE;
  private span: Span;

  constructor(
    private readonly telemetry: Telemetry,
    private readonly invite: RequestSpan,
  ) {
    this.span = this.start();
  }

  onResponse(status: number): void {
    const next = status >= 200 ? '' : status === 180 || this.name === 'ringing' ? 'ringing' : 'session progress';
    if (next === this.name || !this.name) return;
    // The span of the INVITE leaves only when the ringing is over. This tells a sampler at once that the call is slow.
    if (this.name === SILENCE) this.span.set(this.invite.responseDelay);
    this.span.end();
    this.name = next;
    if (next) this.span = this.start();
  }

  private start(): Span {
    return this.telemetry.startSpan(this.name, { parent: this.invite.span.traceparent });
  }
}
