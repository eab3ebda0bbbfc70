import { LRUCache } from 'lru-cache';
import { TokenBucket } from '../meters/token-bucket';

const TOTAL_PER_SECOND = 200;
const SOURCE_PER_SECOND = 10;

const total = (): TokenBucket => new TokenBucket(TOTAL_PER_SECOND, TOTAL_PER_SECOND);

/** Anyone can say that a request is urgent, so from untrusted sources such requests have a rate too. */
export class UrgentAllowance {
  private readonly totals = { priority: total(), emergency: total() };
  private readonly bySource = new LRUCache<string, TokenBucket>({ max: 10_000 });

  /** The source's own rate comes first, so that one source cannot use up the total. */
  take(urgency: 'priority' | 'emergency', source: string, now: number): boolean {
    const key = `${urgency} ${source}`;
    const bucket = this.bySource.get(key) ?? new TokenBucket(SOURCE_PER_SECOND, 4 * SOURCE_PER_SECOND);
    this.bySource.set(key, bucket);
    return bucket.take(now) && this.totals[urgency].take(now);
  }
}
