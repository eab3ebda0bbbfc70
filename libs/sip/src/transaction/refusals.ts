import type { Clock } from '@cordboard/time';
import { LRUCache } from 'lru-cache';
import { T4 } from './machine';
import type { Shedding } from './stateless';

const MAX_REMEMBERED = 20_000;
/** A key is as long as its sender makes the branch. Each counts as at least this long, which bounds their number too. */
const KEY_BYTES = 400;

/**
 * The requests that lately got a 503 without a transaction. A copy may be on its way, and must get the same answer
 * (RFC 3261 8.2.7): if it were let in, the callee would ring for a caller who has gone.
 */
export class Refusals {
  private readonly latest = new LRUCache<string, { shedding: Shedding; until: number }>({
    maxSize: MAX_REMEMBERED * KEY_BYTES,
    sizeCalculation: (_, key) => Math.max(key.length, KEY_BYTES),
  });
  private until = 0;

  constructor(private readonly clock: Clock) {}

  add(key: string, shedding: Shedding): void {
    this.until = this.clock.now() + T4;
    this.latest.set(key, { shedding, until: this.until });
  }

  of(key: string): Shedding | undefined {
    const now = this.clock.now();
    const refusal = now < this.until ? this.latest.peek(key) : undefined;
    return refusal && now < refusal.until ? refusal.shedding : undefined;
  }
}
