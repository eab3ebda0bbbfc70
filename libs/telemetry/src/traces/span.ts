import { preciseNow } from '@cordboard/time';
import { type Attributes, type Span as ApiSpan, SpanKind, SpanStatusCode } from '@opentelemetry/api';
import { printTraceparent } from './traceparent';

export { type Attributes, SpanKind };

/** A span on the precise clock. The SDK's own starts each at a whole millisecond, which puts short ones out of order. */
export class Span {
  /** Unset while tracing is off. */
  constructor(readonly inner?: ApiSpan) {}

  get traceparent(): string | undefined {
    return printTraceparent(this.inner?.spanContext());
  }

  set(attributes: Attributes): this {
    this.open?.setAttributes(attributes);
    return this;
  }

  /** Adds an event. Its name comes from the code, never from a message. */
  mark(name: string, attributes: Attributes = {}): this {
    this.open?.addEvent(name, attributes, preciseNow());
    return this;
  }

  /** `type` is one of a few values and names nobody. `description` may be any text. */
  fail(type: string, description?: string): this {
    this.open?.setAttribute('error.type', type).setStatus({ code: SpanStatusCode.ERROR, message: description });
    return this;
  }

  end(at?: number): void {
    this.open?.end(at ?? preciseNow());
  }

  /** What comes after the end, such as a repeated response, is left out. */
  private get open(): ApiSpan | undefined {
    return this.inner?.isRecording() ? this.inner : undefined;
  }
}
