import type { Duplex } from 'node:stream';
import type { Clock } from '../scheduler';
import { JetStream } from './jetstream';
import { matches, type Message, status } from './message';

const INFO = {
  server_id: 'SIMULATED',
  server_name: 'simulated',
  version: '2.10.27',
  proto: 1,
  headers: true,
  jetstream: true,
  max_payload: 2 ** 20,
};

const CRLF = Buffer.from('\r\n');

interface Subscription {
  readonly socket: Duplex;
  readonly id: string;
  readonly pattern: string;
  readonly queue: string | undefined;
  delivered: number;
  limit: number;
}

/** One node of NATS in memory, behind its wire protocol. e2e/contracts holds it to the real one. */
export class NatsServer {
  private subscriptions: Subscription[] = [];
  /** The subscriptions that a subject may match, by all but its last token. */
  private readonly candidates = new Map<string, Subscription[]>();
  private readonly sockets = new Set<Duplex>();
  private readonly jetStream: JetStream;

  constructor(clock: Clock) {
    this.jetStream = new JetStream(clock, this);
  }

  accept(socket: Duplex) {
    let bytes = Buffer.alloc(0);
    this.sockets.add(socket);
    socket.on('error', () => undefined).write(`INFO ${JSON.stringify(INFO)}\r\n`);
    socket.on('close', () => (this.sockets.delete(socket), this.remove((one) => one.socket === socket)));
    socket.on('data', (chunk) => {
      bytes = bytes.length > 0 ? Buffer.concat([bytes, chunk]) : chunk;
      for (let lineEnd; (lineEnd = bytes.indexOf('\r\n')) >= 0;) {
        const [verb, ...args] = bytes.toString('utf8', 0, lineEnd).trim().split(/ +/);
        const start = lineEnd + 2;
        if (verb !== 'PUB' && verb !== 'HPUB') {
          bytes = bytes.subarray(start);
          this.obey(socket, verb, args);
          continue;
        }
        const end = start + Number(args.pop());
        if (bytes.length < end + 2) return;
        const body = start + (verb === 'HPUB' ? Number(args.pop()) : 0);
        const headers = body > start ? bytes.toString('latin1', start, body) : undefined;
        const data = bytes.subarray(body, end);
        bytes = bytes.subarray(end + 2);
        this.publish({ subject: args[0], reply: args[1], headers, data });
      }
    });
  }

  /** False if nobody listens. */
  send(to: string, message: Message) {
    const listeners = this.listenersOf(to);
    const chosen = new Map<unknown, Subscription>();
    // The members of a queue group take turns.
    for (const one of listeners)
      if (!(chosen.get(one.queue ?? one)?.delivered <= one.delivered)) chosen.set(one.queue ?? one, one);
    for (const one of chosen.values()) this.deliver(one, message);
    return listeners.length > 0;
  }

  isHeard(subject: string) {
    return this.listenersOf(subject).length > 0;
  }

  contents() {
    return this.jetStream.contents();
  }

  stop() {
    this.jetStream.stop();
    for (const socket of this.sockets) socket.destroy();
  }

  private obey(socket: Duplex, verb: string, args: string[]) {
    if (verb === 'PING') socket.write('PONG\r\n');
    else if (verb === 'SUB') {
      const [id, [pattern, queue]] = [args.pop(), args];
      this.subscriptions.push({ socket, id, pattern, queue, delivered: 0, limit: Infinity });
      this.candidates.clear();
    } else if (verb === 'UNSUB') {
      const [id, limit = 0] = args;
      for (const one of this.subscriptions) if (one.socket === socket && one.id === id) one.limit = Number(limit);
      this.remove((one) => one.delivered >= one.limit);
    } else if (verb !== 'CONNECT' && verb !== 'PONG') throw new Error(`the simulated NATS does not know ${verb}`);
  }

  private publish(message: Message) {
    const { subject, reply } = message;
    const taken = [this.send(subject, message), this.jetStream.take(message)];
    if (reply && !taken.includes(true)) this.send(reply, status(reply, '503'));
  }

  private listenersOf(subject: string) {
    const parent = subject.slice(0, subject.lastIndexOf('.') + 1);
    if (!this.candidates.has(parent))
      this.candidates.set(
        parent,
        this.subscriptions.filter(({ pattern }) => matches(pattern.replace(/[^.>]+$/, '*'), subject)),
      );
    return this.candidates.get(parent).filter(({ pattern }) => matches(pattern, subject));
  }

  private deliver(subscription: Subscription, { subject, reply, headers = '', data }: Message) {
    const { socket, id } = subscription;
    const sizes = headers ? `${headers.length} ${headers.length + data.length}` : data.length;
    const line = `${headers ? 'HMSG' : 'MSG'} ${subject} ${id} ${reply ? `${reply} ` : ''}${sizes}\r\n`;
    if (socket.writable) socket.write(Buffer.concat([Buffer.from(line), Buffer.from(headers, 'latin1'), data, CRLF]));
    if (++subscription.delivered >= subscription.limit) this.remove((one) => one === subscription);
  }

  private remove(isGone: (subscription: Subscription) => boolean) {
    this.subscriptions = this.subscriptions.filter((one) => !isGone(one));
    this.candidates.clear();
  }
}
