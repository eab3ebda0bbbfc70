import { LRUCache as Cache } from 'lru-cache/raw';

const MAX_ENTRIES = 500;

/** A cache takes the room for all its entries at once, which would be half of what a core or a phone costs to start. */
export class LRUCache extends Cache {
  constructor(options) {
    super({ ...options, max: options.max && Math.min(options.max, MAX_ENTRIES) });
  }
}
