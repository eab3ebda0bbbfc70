import { messageOf, UserError } from '@cordboard/errors';
import { preciseNow } from '@cordboard/time';
import { type Attributes, type Context, context, createContextKey, ROOT_CONTEXT, trace } from '@opentelemetry/api';
import type { Provider, TraceSettings } from './provider';
import { Span, SpanKind } from './span';
import { activeTraceparent, parseTraceparent } from './traceparent';

export interface SpanOptions {
  readonly kind?: SpanKind;
  /** A W3C traceparent. Unset: the active span, if any; but a server's span starts a trace. */
  readonly parent?: string | undefined;
  readonly attributes?: Attributes;
  /** In milliseconds since the epoch. Unset: now. */
  readonly startedAt?: number;
  /** For a span that another process must name without being told. Unset: a random one. */
  readonly id?: string | undefined;
}

const NO_SPAN = new Span();
const TELEMETRY = createContextKey('the telemetry of the service that is at work');

function contextOf(traceparent: string | undefined): Context | undefined {
  const parent = parseTraceparent(traceparent);
  return parent && trace.setSpanContext(ROOT_CONTEXT, parent);
}

/** For a library that adds spans to the trace of its caller. Undefined if there is no such trace. */
export function activeTelemetry(): Telemetry | undefined {
  const telemetry = context.active().getValue(TELEMETRY) as Telemetry | undefined;
  const span = telemetry && trace.getActiveSpan();
  // A timer or a connection keeps the context that it was made in, long after that span has ended.
  return span?.isRecording() || span?.spanContext().isRemote ? telemetry : undefined;
}

/** OpenTelemetry tracing that costs nothing until an endpoint is set. */
export class Telemetry {
  constructor(private readonly provider?: Provider) {}

  /** Follows the standard OTEL_* variables for the endpoint, headers, sampling, batching and resource. */
  static async start(service: string, settings: TraceSettings, warn: (message: string) => void): Promise<Telemetry> {
    const { env } = process;
    const endpoint = env.OTEL_EXPORTER_OTLP_TRACES_ENDPOINT || env.OTEL_EXPORTER_OTLP_ENDPOINT;
    const exporter = env.OTEL_TRACES_EXPORTER?.toLowerCase() || (endpoint ? 'otlp' : 'none');
    if (exporter === 'none' || env.OTEL_SDK_DISABLED?.toLowerCase() === 'true') return new Telemetry();
    if (exporter !== 'otlp') throw new UserError('OTEL_TRACES_EXPORTER must be otlp or none');
    const { startProvider } = await import('./provider');
    return new Telemetry(await startProvider(service, settings, warn));
  }

  get isOn(): boolean {
    return !!this.provider;
  }

  startSpan(name: string, { kind = SpanKind.INTERNAL, parent, attributes, startedAt, id }: SpanOptions = {}): Span {
    if (!this.provider) return NO_SPAN;
    // A connection that was opened during one trace keeps that context, and must not pass it to the requests it brings.
    const unrelated = kind === SpanKind.SERVER ? ROOT_CONTEXT : undefined;
    const options = { kind, attributes, startTime: startedAt ?? preciseNow() };
    return new Span(this.provider.startSpan(name, options, contextOf(parent) ?? unrelated, id));
  }

  /** What the work does is part of that trace. */
  resume<T>(traceparent: string | undefined, work: () => T): T {
    return this.provider ? this.enter(contextOf(traceparent) ?? ROOT_CONTEXT, work) : work();
  }

  within<T>(span: Span | undefined, work: () => T): T {
    return span?.inner ? this.enter(trace.setSpan(ROOT_CONTEXT, span.inner), work) : work();
  }

  span<T>(name: string, options: SpanOptions, work: (span: Span) => Promise<T>): Promise<T> {
    if (!this.provider) return work(NO_SPAN);
    const span = this.startSpan(name, options);
    return this.within(span, async () => {
      try {
        return await work(span);
      } catch (error) {
        span.fail(error instanceof Error ? error.constructor.name : '_OTHER', messageOf(error));
        throw error;
      } finally {
        span.end();
      }
    });
  }

  /** Of the active span. */
  traceparent(): string | undefined {
    return this.provider && activeTraceparent();
  }

  async shutdown(): Promise<void> {
    await this.provider?.shutdown();
  }

  private enter<T>(entered: Context, work: () => T): T {
    return context.with(entered.setValue(TELEMETRY, this), work);
  }
}
