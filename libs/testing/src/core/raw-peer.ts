import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import net from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import tls from 'node:tls';
import { freePort } from '@cordboard/runtime';
import { type Headers, messageText, octets, requestText, unique } from '../messages';
import { eventually } from '../requirements';

/** A message as text. It shares no code with the parser under test. */
export class RawMessage {
  readonly method?: string;
  readonly uri?: string;
  readonly status?: number;
  readonly body: string;

  constructor(
    readonly text: string,
    /** The socket that it came over, or the sender of its datagram. */
    readonly source,
    readonly sendBack: (text: string) => void,
  ) {
    const [first, second] = text.split(' ', 2);
    if (first === 'SIP/2.0') this.status = Number(second);
    else [this.method, this.uri] = [first, second];
    this.body = text.slice(text.indexOf('\r\n\r\n') + 4);
  }

  headers(name: string) {
    const head = this.text.slice(0, this.text.length - this.body.length);
    return Array.from(head.matchAll(new RegExp(`^${name}: *([^\\r]*)`, 'gim')), ([, value]) => value);
  }

  header(name: string) {
    return this.headers(name)[0];
  }

  reply(status: number, headers: Headers = {}, body = '') {
    const echoed = Object.fromEntries(
      ['Via', 'Record-Route', 'From', 'Call-ID', 'CSeq'].map((name) => [name, this.headers(name)]),
    );
    const To = this.header('To').includes(';tag=') ? this.header('To') : `${this.header('To')};tag=raw`;
    this.sendBack(messageText(`SIP/2.0 ${status} Reason`, { ...echoed, To, ...headers }, body));
  }

  /** For a 2xx: the headers of the caller's next request in the dialog. */
  dialog(method: string, cseq = 2): Headers {
    const same = Object.fromEntries(['From', 'To', 'Call-ID'].map((name) => [name, this.header(name)]));
    return { ...same, Route: this.headers('Record-Route').reverse(), CSeq: `${cseq} ${method}` };
  }
}

/** Sockets that send what a test writes, byte for byte. */
export class RawPeer {
  readonly inbox: RawMessage[] = [];
  readonly datagrams: Buffer[] = [];
  readonly connections: net.Socket[] = [];
  port = 0;
  private udp;
  private server?: net.Server;

  private constructor(readonly address: string) {}

  static async start(address: string, { tcp = true, secure = undefined } = {}) {
    const peer = new RawPeer(address);
    peer.port = await freePort(address);
    peer.udp = createSocket(address.includes(':') ? 'udp6' : 'udp4').on('message', (bytes, from) => {
      peer.datagrams.push(bytes);
      peer.inbox.push(
        new RawMessage(bytes.toString('latin1'), from, (text) => peer.udp.send(octets(text), from.port, from.address)),
      );
    });
    await once(peer.udp.bind(peer.port, address), 'listening');
    const accept = (socket) => peer.adopt(socket);
    if (tcp) peer.server = secure ? tls.createServer(secure, accept) : net.createServer(accept);
    if (peer.server) await once(peer.server.listen(peer.port, address), 'listening');
    return peer;
  }

  get hostPort() {
    return `${this.address.includes(':') ? `[${this.address}]` : this.address}:${this.port}`;
  }

  private get coreAddress() {
    return this.address.includes(':') ? '::1' : '127.0.0.1';
  }

  async connect(port: number, secure?: tls.ConnectionOptions) {
    const options = { host: this.coreAddress, port, localAddress: this.address };
    const socket = this.adopt(secure ? tls.connect({ ...options, ...secure }) : net.connect(options));
    await once(socket, secure ? 'secureConnect' : 'connect');
    return socket.setNoDelay(true);
  }

  /** `to` is a port of the core, for UDP, or a connection. */
  send(to: number | net.Socket, text: string | Buffer) {
    const bytes = typeof text === 'string' ? octets(text) : text;
    if (typeof to === 'number') this.udp.send(bytes, to, this.coreAddress);
    else to.write(bytes);
  }

  text(to, method, uri, headers: Headers = {}, body = '') {
    const transport = typeof to === 'number' ? 'UDP' : to instanceof tls.TLSSocket ? 'TLS' : 'TCP';
    const own = {
      Via: `SIP/2.0/${transport} ${this.hostPort};branch=z9hG4bK${unique()}`,
      Contact: `<sip:raw@${this.hostPort}>`,
    };
    return requestText(method, uri, { ...own, ...headers }, body);
  }

  request(to, method, uri, headers: Headers = {}, body = '') {
    const text = this.text(to, method, uri, headers, body);
    this.send(to, text);
    return new RawMessage(text, to, () => undefined);
  }

  /** Sends a request and waits for its final response. */
  ask(to, method, uri, headers: Headers = {}, body = '') {
    return this.finalOf(this.request(to, method, uri, headers, body));
  }

  finalOf(request: RawMessage) {
    const same = (message) => ['Call-ID', 'CSeq'].every((name) => message.header(name) === request.header(name));
    return this.next((message) => Number(message.status) >= 200 && same(message));
  }

  /** Takes the first message with this method or status, or that passes this test. */
  next(wanted: string | number | ((message: RawMessage) => boolean)) {
    const matches = typeof wanted === 'function' ? wanted : ({ method, status }) => wanted === (method ?? status);
    return eventually(() => {
      const index = this.inbox.findIndex(matches);
      if (index < 0) throw new Error(`no ${wanted} among:\n${this.inbox.map(({ text }) => text).join('\n')}`);
      return this.inbox.splice(index, 1)[0];
    }, 10_000);
  }

  /** The methods of the requests that are waiting after a while. */
  async requestsAfterPause(ms = 300) {
    await sleep(ms);
    return this.inbox.flatMap(({ method }) => method ?? []);
  }

  stop() {
    this.udp.close();
    this.server?.close();
    for (const socket of this.connections) socket.destroy();
  }

  private adopt(socket: net.Socket) {
    this.connections.push(socket);
    let pending = '';
    return socket
      .on('error', () => undefined)
      .on('data', (chunk) => {
        pending += chunk.toString('latin1');
        for (let head; (head = /^[\r\n]*([^]+?\r\n\r\n)/.exec(pending)) && head[1].trim();) {
          const end = head[0].length + Number(/^(?:Content-Length|l): *(\d+)/im.exec(head[1])?.[1] ?? 0);
          if (pending.length < end) return;
          this.inbox.push(
            new RawMessage(pending.slice(0, end).trimStart(), socket, (text) => socket.write(octets(text))),
          );
          pending = pending.slice(end);
        }
      });
  }
}
