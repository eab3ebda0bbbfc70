import { messageOf } from '@cordboard/errors';
import type { Msg, MsgHdrs, NatsConnection } from '@nats-io/transport-node';
import { ConstantBackoff, handleWhenResult, retry } from 'cockatiel';
import { BusyMap } from './busy-map';
import { inboxOf } from './nats';
import { stampOf } from './request-age';

/** The other side is absent, silent or overloaded, or it failed. */
export class BusError extends Error {}

export interface RequestOptions {
  readonly timeoutMs: number;
  readonly headers?: MsgHdrs | undefined;
}

interface Pending {
  readonly timer: NodeJS.Timeout;
  resolve(reply: Msg): void;
}

export const MAX_PENDING = 50_000;
const NO_RESPONDERS = 503;
const RETRIES = 5;
const RETRY_MS = 200;

const isUnserved = (reply: Msg): boolean => reply.data.length === 0 && reply.headers?.code === NO_RESPONDERS;

let outbox: (() => void)[] = [];

function flush(): void {
  const sends = outbox;
  outbox = [];
  for (const send of sends) send();
}

/** Whatever one turn of the event loop sends to NATS leaves in one write. */
export function atEndOfTurn(send: () => void): void {
  if (outbox.push(send) === 1) setImmediate(flush);
}

/**
 * Requests on the call path, by plain publish and subscribe. The client's own `request` builds an Error, stack and all,
 * for each one that succeeds, and writes each one by itself. Check with `bench against` before replacing this.
 */
export class Requester {
  private readonly inbox: string;
  private readonly pending = new BusyMap<number, Pending>();
  private lastId = 0;

  constructor(private readonly nats: NatsConnection) {
    this.inbox = `${inboxOf(nats)}.`;
    nats.subscribe(`${this.inbox}*`, { callback: (error, reply) => void (error ?? this.receive(reply)) });
  }

  /**
   * Rejects with a BusError. A request that nothing took is safe to repeat, and is repeated for a second, within which
   * a process that restarts is often back.
   */
  async request(subject: string, data: Uint8Array, options: RequestOptions, retries = RETRIES): Promise<Msg> {
    const deadline = performance.now() + options.timeoutMs;
    const first = await this.send(subject, data, options, options.timeoutMs);
    if (!isUnserved(first)) return first;
    const leftMs = (): number => Math.max(deadline - performance.now(), 1);
    const mayRepeat = handleWhenResult((reply) => isUnserved(reply as Msg) && leftMs() > RETRY_MS);
    const policy = retry(mayRepeat, { maxAttempts: retries, backoff: new ConstantBackoff(RETRY_MS) });
    const last = await policy.execute(({ attempt }) =>
      attempt === 0 ? first : this.send(subject, data, options, leftMs()),
    );
    if (isUnserved(last)) throw new BusError(`${subject}: nothing serves it`);
    return last;
  }

  private send(
    subject: string,
    data: Uint8Array,
    { timeoutMs, headers }: RequestOptions,
    leftMs: number,
  ): Promise<Msg> {
    return new Promise((resolve, reject) => {
      if (this.pending.size >= MAX_PENDING) throw new BusError(`${subject}: too many requests await an answer`);
      const id = ++this.lastId;
      const fail = (cause: string, error?: unknown): void => {
        this.take(id);
        reject(new BusError(`${subject}: ${cause}`, { cause: error }));
      };
      const timer = setTimeout(() => fail(`no answer within ${timeoutMs} ms`), leftMs).unref();
      const reply = `${this.inbox}${id}${stampOf(leftMs)}`;
      this.pending.set(id, { timer, resolve });
      atEndOfTurn(() => {
        try {
          this.nats.publish(subject, data, { reply, headers });
        } catch (error) {
          fail(messageOf(error), error);
        }
      });
    });
  }

  private receive(reply: Msg): void {
    this.take(parseInt(reply.subject.slice(this.inbox.length), 10))?.resolve(reply);
  }

  private take(id: number): Pending | undefined {
    const pending = this.pending.get(id);
    this.pending.delete(id);
    clearTimeout(pending?.timer);
    return pending;
  }
}
