import { LRUCache } from 'lru-cache';

const MAX_WARNINGS = 20;
const KEPT_MS = 24 * 3600 * 1000;

/** What "cordboard doctor" is told of criteria that cannot be read: those in sets that were used in the last day. */
export class RecentWarnings {
  private readonly lastUsed = new LRUCache<string, number>({ max: MAX_WARNINGS, ttl: KEPT_MS });

  add(warning: string): void {
    this.lastUsed.set(warning, Date.now());
  }

  list(): string[] {
    return [...this.lastUsed.entries()].map(
      ([warning, at]) => `${warning}; a profile with it was last used at ${new Date(at).toISOString()}`,
    );
  }
}
