import { messageOf } from '@cordboard/errors';
import type { Msg, MsgHdrs, NatsConnection, ServerInfo } from '@nats-io/transport-node';
import { ConstantBackoff, handleWhenResult, retry } from 'cockatiel';
import { BusyMap } from './busy-map';
import { inboxOf } from './nats';
import type { Pool, Replica } from './pool';
import { stampOf } from './request-age';

/** The other side is absent, silent or overloaded, or it failed. */
export class BusError extends Error {}

export interface RequestOptions {
  readonly timeoutMs: number;
  readonly headers?: MsgHdrs | undefined;
  /** The request goes to one of these, and to the subject's queue group only if none can be chosen. */
  readonly pool?: Pool;
  /** What the subject of a replica starts with, if not with that of the group. */
  readonly replicaPrefix?: string;
}

interface Pending {
  timer: NodeJS.Timeout;
  readonly replica: Replica | undefined;
  resolve(reply: Msg): void;
}

export const MAX_PENDING = 50_000;
const NO_RESPONDERS = 503;
const RETRIES = 5;
const RETRY_MS = 200;
/** A replica must begin a request within this time. From then on it is safe to give up on one that has died. */
const BEGIN_WITHIN_MS = 5000;
const LOOK_EVERY_MS = 1000;

const isUnserved = (reply: Msg): boolean => reply.data.length === 0 && reply.headers?.code === NO_RESPONDERS;

const isSameConnection = (one: ServerInfo | undefined, other: ServerInfo | undefined): boolean =>
  one?.server_id === other?.server_id && one?.client_id === other?.client_id;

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

  private send(subject: string, data: Uint8Array, options: RequestOptions, leftMs: number): Promise<Msg> {
    return new Promise((resolve, reject) => {
      if (this.pending.size >= MAX_PENDING) throw new BusError(`${subject}: too many requests await an answer`);
      const { timeoutMs, headers, pool, replicaPrefix = subject } = options;
      const id = ++this.lastId;
      const replica = pool?.choose();
      const connection = this.nats.info;
      const deadline = performance.now() + leftMs;
      const fail = (cause: string, error?: unknown): void => {
        this.take(id);
        reject(new BusError(`${subject}: ${cause}`, { cause: error }));
      };
      const wait = (ms: number, restMs: number): NodeJS.Timeout =>
        setTimeout(() => {
          if (restMs <= 0) return fail(`no answer within ${timeoutMs} ms`);
          if (replica && !pool?.has(replica)) return fail('the replica that had the request has fallen silent');
          if (!isSameConnection(connection, this.nats.info)) return fail('the connection to NATS was lost');
          pending.timer = wait(Math.min(restMs, LOOK_EVERY_MS), restMs - LOOK_EVERY_MS);
        }, ms).unref();
      const firstMs = replica ? Math.min(leftMs, BEGIN_WITHIN_MS) : leftMs;
      const pending: Pending = {
        timer: wait(firstMs, leftMs - firstMs),
        replica,
        resolve: (reply) => {
          if (!replica || !isUnserved(reply)) return resolve(reply);
          pool?.setAside(replica);
          resolve(this.send(subject, data, options, Math.max(deadline - performance.now(), 1)));
        },
      };
      this.pending.set(id, pending);
      if (replica) replica.outstanding++;
      const reply = `${this.inbox}${id}${stampOf(firstMs)}`;
      atEndOfTurn(() => {
        try {
          this.nats.publish(replica ? `${replicaPrefix}.${replica.instance}` : subject, data, { reply, headers });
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
    if (pending?.replica) pending.replica.outstanding--;
    return pending;
  }
}
