const DELETIONS_PER_RENEWAL = 16;

/**
 * A Map for entries that come and go within moments. V8 links each table that a Map has outgrown or worn out to the
 * next, and leaves the entries in it. Once one of them has reached the old generation, all later ones follow it there
 * with whatever they held. Starting a new Map now and then breaks that chain.
 */
export class BusyMap<Key, Value> {
  private map = new Map<Key, Value>();
  private deletions = 0;

  get size(): number {
    return this.map.size;
  }

  get(key: Key): Value | undefined {
    return this.map.get(key);
  }

  set(key: Key, value: Value): void {
    this.map.set(key, value);
  }

  delete(key: Key): boolean {
    if (!this.map.delete(key)) return false;
    if (++this.deletions > DELETIONS_PER_RENEWAL + this.map.size) {
      const renewed = new Map<Key, Value>();
      this.map.forEach((value, kept) => renewed.set(kept, value));
      this.map = renewed;
      this.deletions = 0;
    }
    return true;
  }

  /** A copy, which later changes do not reach. */
  values(): Value[] {
    return [...this.map.values()];
  }
}
