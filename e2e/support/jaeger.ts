import { freePort } from '@cordboard/runtime';
import { eventually, programPath } from '@cordboard/testing';
import { Run } from '@cordboard/testing/core';
import { attributesOf, hasFailed, microseconds, OtlpReceiver } from './otlp';

export const JAEGER = 'jaeger-all-in-one';

/** Each would otherwise take a fixed port on every address. */
const UNUSED_SERVERS = [
  'admin.http.host-port',
  'collector.grpc-server.host-port',
  'collector.http-server.host-port',
  'http-server.host-port',
  'processor.jaeger-binary.server-host-port',
  'processor.jaeger-compact.server-host-port',
  'processor.zipkin-compact.server-host-port',
  'query.grpc-server.host-port',
];
const KINDS = { 2: 'SERVER', 3: 'CLIENT' };

const asText = (attributes) =>
  Object.fromEntries(
    Object.entries(attributes).map(([name, value]) => [
      name,
      Array.isArray(value) ? JSON.stringify(value) : `${value}`,
    ]),
  );

/** Jaeger takes an annotation that is a JSON object for the fields of an event. */
function inZipkinFormat(span) {
  const timestamp = microseconds(span.startTimeUnixNano);
  const failure = hasFailed(span) && { error: true, 'otel.status_description': span.status.message ?? '' };
  return {
    traceId: span.traceId,
    id: span.spanId,
    parentId: span.parentSpanId,
    name: span.name,
    kind: KINDS[span.kind],
    timestamp,
    duration: Math.max(microseconds(span.endTimeUnixNano) - timestamp, 1),
    localEndpoint: { serviceName: span.service },
    tags: asText({ ...attributesOf(span), ...failure }),
    annotations: span.events.map((event) => ({
      timestamp: microseconds(event.timeUnixNano),
      value: JSON.stringify(asText({ event: event.name, ...attributesOf(event) })),
    })),
  };
}

/** The real Jaeger 1.31 of conda-forge, on loopback. It is older than OTLP, so spans reach it in Zipkin's format. */
export class Jaeger {
  private constructor(
    readonly url: string,
    readonly receiver: OtlpReceiver,
    private readonly zipkinUrl: string,
    private readonly run: Run,
  ) {}

  static async start() {
    const place = async () => `127.0.0.1:${await freePort()}`;
    const [query, zipkin] = [await place(), await place()];
    const args = [`--query.http-server.host-port=${query}`, `--collector.zipkin.host-port=${zipkin}`];
    for (const server of UNUSED_SERVERS) args.push(`--${server}=${await place()}`);
    const run = new Run(programPath(JAEGER), args, { env: { JAEGER_DISABLED: 'true' } });
    const jaeger = new Jaeger(`http://${query}`, await OtlpReceiver.start(), `http://${zipkin}/api/v2/spans`, run);
    await eventually(() => jaeger.find({}), 60_000).catch(async () => {
      await jaeger.stop();
      throw new Error(`Jaeger has not started: ${run.errors}`);
    });
    return jaeger;
  }

  /** The traces that its search page lists for these tags, of all that have been exported so far. */
  async find(tags) {
    const body = JSON.stringify(this.receiver.spans.splice(0).map(inZipkinFormat));
    const stored = await fetch(this.zipkinUrl, {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body,
    });
    expect([stored.status, await stored.text()]).toEqual([202, '']);
    const query = new URLSearchParams({ service: 'sip-gateway', tags: JSON.stringify(tags), limit: '100' });
    const { data, errors } = await (await fetch(`${this.url}/api/traces?${query}`)).json();
    expect(errors).toBeNull();
    return data;
  }

  stop() {
    this.receiver.stop();
    return this.run.stop();
  }
}
