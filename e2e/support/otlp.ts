import { once } from 'node:events';
import { createServer } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import { buffer } from 'node:stream/consumers';

export const attribute = (holder, name) => holder.attributes?.find(({ key }) => key === name)?.value.stringValue;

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

  stop() {
    this.server.close().closeAllConnections();
  }
}
