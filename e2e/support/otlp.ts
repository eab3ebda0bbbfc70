import { once } from 'node:events';
import { createServer } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import { buffer } from 'node:stream/consumers';
import { promisify } from 'node:util';
import { Server, ServerCredentials } from '@grpc/grpc-js';

const valueOf = ({ arrayValue, ...scalar }) => arrayValue?.values.map(valueOf) ?? Object.values(scalar)[0];

/** Of a span, an event or a resource, by name. */
export const attributesOf = (holder) =>
  Object.fromEntries((holder.attributes ?? []).map(({ key, value }) => [key, valueOf(value)]));
export const attribute = (holder, name) => attributesOf(holder)[name];

export const hasFailed = (span) => span.status.code === 2;
export const microseconds = (nanoseconds) => Number(BigInt(nanoseconds) / 1000n);

/** The variables with which a core exports to an `OtlpReceiver`, without delay. */
export const exportingTo = (url) => ({
  OTEL_EXPORTER_OTLP_ENDPOINT: url,
  OTEL_EXPORTER_OTLP_PROTOCOL: 'http/json',
  OTEL_BSP_SCHEDULE_DELAY: '100',
});

/** Takes OTLP over HTTP. It reads the spans in JSON, and leaves protobuf as it came. */
export class OtlpReceiver {
  readonly exports = [];
  readonly spans = [];
  url = '';
  private readonly server;

  /** With `tls`, it speaks HTTPS. */
  private constructor(tls) {
    const take = this.take.bind(this);
    this.server = tls ? createTlsServer(tls, take) : createServer(take);
  }

  private async take(request, response) {
    const body = await buffer(request);
    this.exports.push({ path: request.url, headers: request.headers, body });
    if (request.headers['content-type'] !== 'application/json') return response.end();
    for (const { resource, scopeSpans } of JSON.parse(body).resourceSpans)
      for (const span of scopeSpans.flatMap((scope) => scope.spans))
        this.spans.push({ ...span, resource, service: attribute(resource, 'service.name') });
    response.end('{}');
  }

  static async start(address = '127.0.0.1', port = 0, tls = undefined) {
    const receiver = new OtlpReceiver(tls);
    await once(receiver.server.listen(port, address), 'listening');
    receiver.url = `${tls ? 'https' : 'http'}://${address}:${receiver.server.address().port}`;
    return receiver;
  }

  /** The spans of the trace that holds the latest request with this Call-ID. They must form one tree. */
  traceOf(callId) {
    const { traceId } = this.spans.findLast((span) => attribute(span, 'sip.call_id') === callId);
    const trace = this.spans.filter((span) => span.traceId === traceId);
    expect(trace.filter(({ parentSpanId }) => !trace.some(({ spanId }) => spanId === parentSpanId))).toHaveLength(1);
    return trace;
  }

  stop() {
    this.server.close().closeAllConnections();
  }
}

/** Takes OTLP over gRPC, and leaves it as it came. */
export async function grpcReceiver() {
  const exports = [];
  const server = new Server();
  const path = '/opentelemetry.proto.collector.trace.v1.TraceService/Export';
  const asItIs = (bytes) => bytes;
  const take = ({ request, metadata }, answer) => {
    exports.push({ body: request, headers: metadata.getMap() });
    answer(null, Buffer.alloc(0));
  };
  server.register(path, take, asItIs, asItIs, 'unary');
  const port = await promisify(server.bindAsync.bind(server))('127.0.0.1:0', ServerCredentials.createInsecure());
  return { exports, url: `http://127.0.0.1:${port}`, stop: () => server.forceShutdown() };
}
