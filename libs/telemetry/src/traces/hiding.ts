import { createHmac, hkdfSync } from 'node:crypto';
import type { Attributes } from '@opentelemetry/api';
import type { ReadableSpan, SpanExporter } from '@opentelemetry/sdk-trace-base';

/** Their values come from the code, from settings or from our own servers, or are numbers. */
const IMPERSONAL = new Set([
  'clause',
  'cordboard.ended_by',
  'cordboard.log.conflict',
  'cordboard.role',
  'db.collection.name',
  'db.operation.name',
  'db.system.name',
  'diameter.origin_host',
  'diameter.result_code',
  'error.type',
  'network.protocol.name',
  'network.transport',
  'peer.service',
  'rpc.method',
  'rpc.system.name',
  'sip.method',
  'sip.response_delay_ms',
  'sip.status',
]);

/** Equal values stay equal, so that the traces of one subscriber, call or device can still be found together. */
const HASHED = new Set([
  'client.address',
  'dns.question.name',
  'network.peer.address',
  'server.address',
  'sip.call_id',
  'sip.callee',
  'sip.caller',
  'sip.from',
  'sip.icid',
  'sip.to',
]);

const HASH_DIGITS = 24;

/**
 * Lets out only what is known to name nobody. Any other attribute and all free text stay behind, so a span that is
 * added later cannot leak. A service that has no cluster key leaves out what it would have hashed.
 */
export function hidingIdentities(exporter: SpanExporter, clusterKey: string | undefined): SpanExporter {
  const key = clusterKey && Buffer.from(hkdfSync('sha256', clusterKey, 'cordboard', 'trace identities', 32));
  const hide = (attributes: Attributes = {}): Attributes => {
    const shown: Attributes = {};
    for (const [name, value] of Object.entries(attributes))
      if (IMPERSONAL.has(name)) shown[name] = value;
      else if (key && HASHED.has(name))
        shown[name] = createHmac('sha256', key).update(String(value)).digest('hex').slice(0, HASH_DIGITS);
    return shown;
  };
  const hidden = (span: ReadableSpan): ReadableSpan => ({
    name: span.name,
    kind: span.kind,
    spanContext: () => span.spanContext(),
    parentSpanContext: span.parentSpanContext,
    startTime: span.startTime,
    endTime: span.endTime,
    duration: span.duration,
    ended: span.ended,
    resource: span.resource,
    instrumentationScope: span.instrumentationScope,
    droppedAttributesCount: span.droppedAttributesCount,
    droppedEventsCount: span.droppedEventsCount,
    droppedLinksCount: span.droppedLinksCount,
    status: { code: span.status.code },
    attributes: hide(span.attributes),
    events: span.events.map(({ name, time, attributes }) => ({ name, time, attributes: hide(attributes) })),
    links: [],
  });
  return {
    export: (spans, done) => exporter.export(spans.map(hidden), done),
    shutdown: () => exporter.shutdown(),
    forceFlush: async () => exporter.forceFlush?.(),
  };
}
