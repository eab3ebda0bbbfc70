import { type SpanContext, trace } from '@opentelemetry/api';

/** On NATS messages. */
export const TRACE_HEADER = 'traceparent';

const TRACEPARENT = /^00-([\da-f]{32})-([\da-f]{16})-([\da-f]{2})$/;

export function parseTraceparent(traceparent = ''): SpanContext | undefined {
  const [, traceId, spanId, flags] = TRACEPARENT.exec(traceparent) ?? [];
  return traceId && spanId && flags ? { traceId, spanId, traceFlags: parseInt(flags, 16), isRemote: true } : undefined;
}

export const printTraceparent = (known: SpanContext | undefined): string | undefined =>
  known && `00-${known.traceId}-${known.spanId}-0${known.traceFlags & 1}`;

/** Undefined while tracing is off. */
export const activeTraceparent = (): string | undefined => printTraceparent(trace.getActiveSpan()?.spanContext());

/** '' unless the trace is sampled, since no other can be looked up. */
export function sampledTraceId(traceparent: string | undefined): string {
  const known = traceparent ? parseTraceparent(traceparent) : undefined;
  return known && known.traceFlags & 1 ? known.traceId : '';
}

/** A traceparent in 25 bytes, for a token; and back, from those bytes or their hex. */
export const packTraceparent = (traceparent = ''): Buffer =>
  Buffer.from(traceparent.slice(3).replaceAll('-', ''), 'hex');

export function unpackTraceparent(packed: Buffer | string = ''): string | undefined {
  const hex = typeof packed === 'string' ? packed : packed.toString('hex');
  return hex.length === 50 ? `00-${hex.slice(0, 32)}-${hex.slice(32, 48)}-${hex.slice(48)}` : undefined;
}
