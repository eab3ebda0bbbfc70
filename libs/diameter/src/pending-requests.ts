import type { DiameterMessage } from './message';

interface Waiter {
  resolve(answer: DiameterMessage): void;
  reject(error: Error): void;
  readonly onSuspect: (() => void) | undefined;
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

  constructor(
    private readonly max: number,
    private readonly onTimeout: (hopByHop: number) => void,
  ) {}

  add(hopByHop: number, timeoutMs: number, waiter: Waiter): void {
    if (this.waiters.size >= this.max) throw new TooManyPending(`${this.max} requests already await an answer`);
    const timer = setTimeout(() => {
      this.onTimeout(hopByHop);
      this.take(hopByHop)?.reject(new AnswerTimeout(timeoutMs));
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

  suspect(): void {
    for (const { waiter } of this.waiters.values()) waiter?.onSuspect?.();
  }

  failAll(cause: string): void {
    const error = new Error(cause);
    for (const hopByHop of this.waiters.keys()) this.take(hopByHop)?.reject(error);
  }
}
