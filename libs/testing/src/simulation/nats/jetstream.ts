import type { Clock } from '../scheduler';
import { Consumer } from './consumer';
import { ApiError, matches, type Message, NOTHING, type Outlet, status, withHeaders } from './message';
import { Stream } from './stream';

interface Entry {
  readonly stream: Stream;
  readonly consumers: Map<string, Consumer>;
}

const API = /^\$JS\.API\.((?:STREAM|CONSUMER|DIRECT)\.(?:MSG\.|DURABLE\.)?[A-Z]+)\.([^.]+)\.?(.*)$/;

const found = <T>(thing: T | undefined, code: number, description: string) => {
  if (!thing) throw new ApiError(404, code, description);
  return thing;
};

/** The part of the JetStream API that the core uses. A request for any other part fails the test. */
export class JetStream {
  private readonly entries = new Map<string, Entry>();

  constructor(
    private readonly clock: Clock,
    private readonly outlet: Outlet,
  ) {}

  /** False if the message is not for JetStream. */
  take(message: Message) {
    const { subject, reply, data } = message;
    if (subject.startsWith('$JS.ACK.')) return this.acknowledge(message);
    if (!subject.startsWith('$JS.API.')) return this.append(message);
    const [, verb = subject, name, rest] = API.exec(subject) ?? [];
    const request = JSON.parse(data.toString() || '{}');
    const entry = this.entries.get(name);
    if (verb === 'DIRECT.GET') return !!entry && this.getDirectly(entry.stream, reply, rest, request);
    if (verb === 'CONSUMER.MSG.NEXT') {
      entry?.consumers.get(rest)?.pull(reply, request);
      return !!entry?.consumers.has(rest);
    }
    return this.answer(reply, () => this.call(verb, name, rest.split('.')[0], request));
  }

  contents() {
    return [...this.entries.values()]
      .flatMap(({ stream }) => stream.from(1))
      .map(({ subject, headers = '', data }) => Buffer.concat([Buffer.from(subject + headers), data]));
  }

  stop() {
    for (const { consumers } of this.entries.values()) consumers.forEach((consumer) => consumer.stop());
  }

  private call(verb: string, name: string, consumerName: string, request) {
    if (verb === 'STREAM.CREATE' && !this.entries.has(name))
      this.entries.set(name, { stream: new Stream({ num_replicas: 1, ...request }, this.clock), consumers: new Map() });
    const { stream, consumers } = found(this.entries.get(name), 10_059, 'stream not found');
    const consumer = () => found(consumers.get(consumerName), 10_014, 'consumer not found');
    switch (verb) {
      case 'STREAM.CREATE':
      case 'STREAM.INFO':
        return { config: stream.config, state: { ...stream.state, consumer_count: consumers.size } };
      case 'STREAM.PURGE':
        return { success: true, purged: stream.purge(request) };
      case 'STREAM.MSG.GET': {
        const { subject, seq, headers, data, at } = found(this.find(stream, request), 10_037, 'no message found');
        const hdrs = headers && Buffer.from(headers, 'latin1').toString('base64');
        return { message: { subject, seq, hdrs, data: data.toString('base64'), time: new Date(at).toISOString() } };
      }
      case 'CONSUMER.CREATE':
      case 'CONSUMER.DURABLE.CREATE':
        if (!consumers.has(consumerName))
          consumers.set(consumerName, new Consumer(consumerName, request.config, stream, this.clock, this.outlet));
        return consumer().info;
      case 'CONSUMER.INFO':
        return consumer().info;
      case 'CONSUMER.DELETE':
        consumer().stop();
        return { success: consumers.delete(consumerName) };
      default:
        throw new Error(`the simulated NATS does not know ${verb}`);
    }
  }

  private find(stream: Stream, { seq, last_by_subj }) {
    return last_by_subj ? stream.last(last_by_subj) : stream.get(seq);
  }

  private getDirectly(stream: Stream, reply: string, subject: string, request) {
    const stored = this.find(stream, subject ? { last_by_subj: subject } : request);
    if (!stored) this.outlet.send(reply, status(reply, '404 Message Not Found'));
    else {
      const headers = withHeaders(stored.headers, {
        'Nats-Stream': stream.config.name,
        'Nats-Subject': stored.subject,
        'Nats-Sequence': stored.seq,
        'Nats-Time-Stamp': new Date(stored.at).toISOString(),
      });
      this.outlet.send(reply, { subject: reply, headers, data: stored.data });
    }
    return true;
  }

  private append(message: Message) {
    for (const { stream, consumers } of this.entries.values()) {
      const { name, subjects } = stream.config;
      if (!subjects.some((pattern) => matches(pattern, message.subject))) continue;
      this.answer(message.reply, () => ({ stream: name, seq: stream.append(message) }));
      consumers.forEach((consumer) => consumer.deliver());
      return true;
    }
    return false;
  }

  private acknowledge({ subject, reply, data }: Message) {
    const [, , name, consumerName, , seq] = subject.split('.');
    const consumer = this.entries.get(name)?.consumers.get(consumerName);
    consumer?.acknowledge(Number(seq), data.toString());
    if (consumer && reply) this.outlet.send(reply, { subject: reply, data: NOTHING });
    return !!consumer;
  }

  private answer(reply: string | undefined, work: () => object) {
    let response: object;
    try {
      response = work();
    } catch (error) {
      if (!(error instanceof ApiError)) throw error;
      response = { error: { ...error } };
    }
    if (reply) this.outlet.send(reply, { subject: reply, data: Buffer.from(JSON.stringify(response)) });
    return true;
  }
}
