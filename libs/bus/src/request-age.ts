import { LRUCache } from 'lru-cache';

const MAX_SENDERS = 10_000;
/** NATS is asked once a second, so this much silence is no sign of a hold-up. */
const USUAL_SILENCE_MS = 1000;
const IN_TOUCH_MS = 1500;
const MARGIN_MS = 500;
/** Clocks drift, and a machine that is suspended stops its own. So a reference is renewed, after so long by the sender's. */
const RENEW_MS = { onTime: 1000, late: 5000 };

/** What a request says of itself. It rides in the reply subject, where it costs no header. */
export const stampOf = (timeoutMs: number): string => `_${Math.round(performance.now())}_${Math.round(timeoutMs)}`;
const STAMPED = /^(.*)\.\d+_(\d+)_(\d+)$/;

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

  isOverdue(replySubject = ''): boolean {
    const [, sender, sent, timeout] = STAMPED.exec(replySubject) ?? [];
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
