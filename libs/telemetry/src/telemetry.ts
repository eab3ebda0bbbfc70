import { messageOf, UserError } from '@cordboard/errors';
import {
  type Attributes,
  type Context,
  context,
  INVALID_SPAN_CONTEXT,
  ROOT_CONTEXT,
  type Span,
  SpanKind,
  SpanStatusCode,
  trace,
  type Tracer,
} from '@opentelemetry/api';

export { type Span, SpanKind, SpanStatusCode };

export interface SpanOptions {
  readonly kind?: SpanKind;
  /** A W3C traceparent. Unset: the active span, if any; but a server's span starts a trace. */
  readonly parent?: string | undefined;
  readonly attributes?: Attributes;
}

/** On NATS messages. */
export const TRACE_HEADER = 'traceparent';

const NO_SPAN = trace.wrapSpanContext(INVALID_SPAN_CONTEXT);
const TRACEPARENT = /^00-([\da-f]{32})-([\da-f]{16})-([\da-f]{2})$/;

function contextOf(traceparent = ''): Context | undefined {
  const [, traceId, spanId, flags] = TRACEPARENT.exec(traceparent) ?? [];
  if (!traceId || !spanId || !flags) return undefined;
  return trace.setSpanContext(ROOT_CONTEXT, { traceId, spanId, traceFlags: parseInt(flags, 16), isRemote: true });
}

/** Undefined while tracing is off. */
export function traceparentOf(span: Span | undefined): string | undefined {
  const known = span === NO_SPAN ? undefined : span?.spanContext();
  return known && `00-${known.traceId}-${known.spanId}-0${known.traceFlags & 1}`;
}

export const activeTraceparent = (): string | undefined => traceparentOf(trace.getActiveSpan());

/** OpenTelemetry tracing that costs nothing until an endpoint is set. */
export class Telemetry {
  constructor(
    private readonly tracer?: Tracer,
    readonly shutdown: () => Promise<void> = async () => undefined,
  ) {}

  /** Follows the standard OTEL_* variables for the endpoint, headers, sampling, batching and resource. */
  static async start(service: string, replica: string, warn: (message: string) => void): Promise<Telemetry> {
    const { env } = process;
    const endpoint = env.OTEL_EXPORTER_OTLP_TRACES_ENDPOINT || env.OTEL_EXPORTER_OTLP_ENDPOINT;
    const exporter = env.OTEL_TRACES_EXPORTER?.toLowerCase() || (endpoint ? 'otlp' : 'none');
    if (exporter === 'none' || env.OTEL_SDK_DISABLED?.toLowerCase() === 'true') return new Telemetry();
    if (exporter !== 'otlp') throw new UserError('OTEL_TRACES_EXPORTER must be otlp or none');
    const { startProvider } = await import('./trace-provider');
    const provider = startProvider(service, replica, warn);
    return new Telemetry(provider.getTracer('cordboard'), () => provider.shutdown());
  }

  startSpan(name: string, { kind = SpanKind.INTERNAL, parent, attributes }: SpanOptions = {}): Span {
    if (!this.tracer) return NO_SPAN;
    // A connection that was opened during one trace keeps that context, and must not pass it to the requests it brings.
    const unrelated = kind === SpanKind.SERVER ? ROOT_CONTEXT : undefined;
    return this.tracer.startSpan(name, { kind, attributes }, contextOf(parent) ?? unrelated);
  }

  /** What the work does is part of that trace. */
  resume<T>(traceparent: string | undefined, work: () => T): T {
    return this.tracer ? context.with(contextOf(traceparent) ?? ROOT_CONTEXT, work) : work();
  }

  within<T>(span: Span, work: () => T): T {
    return this.tracer ? context.with(trace.setSpan(ROOT_CONTEXT, span), work) : work();
  }

  span<T>(name: string, options: SpanOptions, work: (span: Span) => Promise<T>): Promise<T> {
    if (!this.tracer) return work(NO_SPAN);
    const span = this.startSpan(name, options);
    return this.within(span, async () => {
      try {
        return await work(span);
      } catch (error) {
        span.setStatus({ code: SpanStatusCode.ERROR, message: messageOf(error) });
        throw error;
      } finally {
        span.end();
      }
    });
  }

  /** Of the active span. */
  traceparent(): string | undefined {
    return this.tracer && activeTraceparent();
  }
}

/** A traceparent in 25 bytes, for a token; and back. */
export const packTraceparent = (traceparent = ''): Buffer =>
  Buffer.from(traceparent.slice(3).replaceAll('-', ''), 'hex');

export const unpackTraceparent = (packed: Buffer): string | undefined =>
  packed.length === 25
    ? `00-${packed.toString('hex', 0, 16)}-${packed.toString('hex', 16, 24)}-${packed.toString('hex', 24)}`
    : undefined;
