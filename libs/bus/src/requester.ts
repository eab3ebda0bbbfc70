import { BusyMap } from '@cordboard/sip';
import { systemClock, type Timer } from '@cordboard/time';
import type { Msg, MsgHdrs, NatsConnection } from '@nats-io/transport-node';
import { inboxOf } from './nats';
import { rawHeadersOf } from './nats-tuning';
import { stampOf } from './request-age';

/** The other side is absent, silent or overloaded, or it failed. */
export class BusError extends Error {}

interface Pending {
  readonly subject: string;
  readonly timer: Timer;
  readonly send: () => void;
  triesLeft: number;
  resolve(reply: Msg): void;
  reject(error: Error): void;
}

const MAX_PENDING = 50_000;
const NO_RESPONDERS = 'NATS/1.0 503';
/** A request that nothing took is safe to repeat, and a process that restarts is often back within the second. */
const TRIES = 6;
const RETRY_MS = 200;

let outbox: (() => void)[] = [];

function flush(): void {
  const sends = outbox;
  outbox = [];
  for (const send of sends) send();
}

/** Whatever one turn of the event loop sends to NATS leaves in one write, which under load is most of the cost. */
export function atEndOfTurn(send: () => void): void {
  if (outbox.push(send) === 1) setImmediate(flush);
}

/** NATS requests for the call path. The client's own `request` builds an Error, stack and all, for each that succeeds. */
export class Requester {
  private readonly inbox: string;
  private readonly pending = new BusyMap<number, Pending>();
  private lastId = 0;

  constructor(private readonly nats: NatsConnection) {
    this.inbox = `${inboxOf(nats)}.`;
    nats.subscribe(`${this.inbox}*`, { callback: (error, reply) => void (error ?? this.receive(reply)) });
  }

  /** Rejects with a BusError. */
  request(subject: string, data: Uint8Array, timeoutMs: number, headers?: MsgHdrs, tries = TRIES): Promise<Msg> {
    return new Promise((resolve, reject) => {
      if (this.pending.size >= MAX_PENDING) throw new BusError(`${subject}: too many requests await an answer`);
      const id = ++this.lastId;
      const timer = systemClock.after(timeoutMs, () => this.fail(id, `no answer within ${timeoutMs} ms`));
      const reply = `${this.inbox}${id}${stampOf(timeoutMs)}`;
      const send = (): void => {
        try {
          this.nats.publish(subject, data, { reply, headers });
        } catch (error) {
          this.fail(id, String(error));
        }
      };
      this.pending.set(id, { subject, timer, send, triesLeft: tries, resolve, reject });
      atEndOfTurn(send);
    });
  }

  private receive(reply: Msg): void {
    const id = parseInt(reply.subject.slice(this.inbox.length), 10);
    if (reply.data.length === 0 && rawHeadersOf(reply).startsWith(NO_RESPONDERS)) this.retry(id);
    else this.take(id)?.resolve(reply);
  }

  private retry(id: number): void {
    const pending = this.pending.get(id);
    if (pending && --pending.triesLeft > 0) setTimeout(() => this.pending.get(id)?.send(), RETRY_MS);
    else this.fail(id, 'nothing serves it');
  }

  private fail(id: number, cause: string): void {
    const pending = this.take(id);
    pending?.reject(new BusError(`${pending.subject}: ${cause}`));
  }

  private take(id: number): Pending | undefined {
    const pending = this.pending.get(id);
    this.pending.delete(id);
    pending?.timer.cancel();
    return pending;
  }
}
