import { randomUUID } from 'node:crypto';
import { LRUCache } from 'lru-cache';

const MAX_SENDERS = 10_000;
/** NATS is asked once a second, so this much silence is no sign of a hold-up. */
const USUAL_SILENCE_MS = 1000;
const IN_TOUCH_MS = 1500;
const MARGIN_MS = 500;
/** Clocks drift, and a machine that is suspended stops its own. So a reference is renewed, after so long by the sender's. */
const RENEW_MS = { onTime: 1000, late: 5000 };

export const STAMP_HEADER = 'Cordboard-Sent';
const THIS_PROCESS = randomUUID();
const STAMP = /^(\S+) (\d+) (\d+)$/;

/** What a request says of itself: who sent it, when by that one's monotonic clock, and how long it will wait. */
export const stampOf = (timeoutMs: number): string =>
  `${THIS_PROCESS} ${Math.round(performance.now())} ${Math.round(timeoutMs)}`;

/**
 * Tells whether the sender of a request has stopped waiting, with no wall clock and no clock that two machines share.
 * The difference between the sender's monotonic clock and ours is least for a request that was not held up.
 */
export class RequestAges {
  private readonly references = new LRUCache<string, { sentAt: number; difference: number }>({ max: MAX_SENDERS });

  constructor(
    /** As in NatsWatch. No request can have waited for us longer. */
    private readonly silentMs: () => number,
    private readonly now = () => performance.now(),
  ) {}

  isOverdue(stamp = ''): boolean {
    const [, sender, sent, timeout] = STAMP.exec(stamp) ?? [];
    if (!sender) return false;
    const [sentAt, limitMs, silentMs] = [Number(sent), Number(timeout) + MARGIN_MS, this.silentMs()];
    const difference = this.now() - sentAt;
    const reference = this.references.get(sender);
    // This may be a backlog, which says nothing of the clocks.
    if (silentMs > IN_TOUCH_MS) {
      if (!reference) return silentMs - USUAL_SILENCE_MS > Number(timeout);
      return Math.min(difference - reference.difference, silentMs) > limitMs;
    }

    if (reference && difference >= reference.difference) {
      const late = difference - reference.difference > limitMs;
      if (sentAt - reference.sentAt < RENEW_MS[late ? 'late' : 'onTime']) return late;
    }
    this.references.set(sender, { sentAt, difference });
    return false;
  }
}
