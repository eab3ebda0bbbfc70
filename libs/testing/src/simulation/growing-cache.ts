import { LRUCache as Cache } from 'lru-cache/raw';

/** With `max`, a cache takes all its memory at once, which is half of what a core costs to start. This has the same limit. */
export class LRUCache extends Cache {
  constructor({ max, ...options }) {
    super(max && !options.maxSize ? { ...options, maxSize: max, sizeCalculation: () => 1 } : { ...options, max });
  }
}
