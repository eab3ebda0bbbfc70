import { LRUCache } from 'lru-cache';
import type { DiameterMessage } from '../codec/message';

export type OnLateAnswer = (answer: DiameterMessage) => void;

interface Waiter {
  resolve(answer: DiameterMessage): void;
  reject(error: Error): void;
  readonly onSuspect: (() => void) | undefined;
  readonly onLateAnswer: OnLateAnswer | undefined;
}

export class AnswerTimeout extends Error {
  constructor(timeoutMs: number) {
    super(`no answer within ${timeoutMs} ms`);
  }
}

/** The request was not sent. */
export class TooManyPending extends Error {}

/** The requests of one connection that await an answer, by hop-by-hop id: RFC 6733 5.5.4. */
export class PendingRequests {
  private readonly waiters = new Map<number, { waiter: Waiter | undefined; timer: NodeJS.Timeout }>();
  /** The latest of those that have been given up, and that the peer may still act on. */
  private readonly overdue: LRUCache<number, OnLateAnswer>;

  constructor(
    private readonly max: number,
    private readonly onTimeout: (hopByHop: number) => void,
  ) {
    this.overdue = new LRUCache({ maxSize: 10 * max, sizeCalculation: () => 1 });
  }

  /** From 0 to 1. */
  get fullness(): number {
    return this.waiters.size / this.max;
  }

  add(hopByHop: number, timeoutMs: number, waiter: Waiter): void {
    if (this.waiters.size >= this.max) throw new TooManyPending(`${this.max} requests already await an answer`);
    const timer = setTimeout(() => {
      this.onTimeout(hopByHop);
      const given = this.take(hopByHop);
      if (given?.onLateAnswer) this.overdue.set(hopByHop, given.onLateAnswer);
      given?.reject(new AnswerTimeout(timeoutMs));
    }, timeoutMs);
    this.waiters.set(hopByHop, { waiter, timer });
  }

  take(hopByHop: number): Waiter | undefined {
    const entry = this.waiters.get(hopByHop);
    if (!entry) return undefined;
    const { waiter, timer } = entry;
    this.waiters.delete(hopByHop);
    clearTimeout(timer);
    // The Map's earlier tables still have the entry, and would carry the whole request into the old generation.
    entry.waiter = undefined;
    return waiter;
  }

  /** For an answer that nobody awaits. */
  cameLate(answer: DiameterMessage): void {
    const onLateAnswer = this.overdue.get(answer.hopByHop);
    this.overdue.delete(answer.hopByHop);
    onLateAnswer?.(answer);
  }

  suspect(): void {
    for (const { waiter } of this.waiters.values()) waiter?.onSuspect?.();
  }

  failAll(cause: string): void {
    const error = new Error(cause);
    for (const hopByHop of this.waiters.keys()) this.take(hopByHop)?.reject(error);
  }
}
