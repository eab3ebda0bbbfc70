/** What a step remembers from one request to another. It is bounded, so any entry may be forgotten. */
export interface Table<V> {
  readonly size: number;
  get(key: string): V | undefined;
  has(key: string): boolean;
  set(key: string, value: V): this;
  delete(key: string): boolean;
}

export interface TableBounds<V> {
  /** Entries. Those that have gone longest without use give way. */
  readonly max: number;
  /** Milliseconds. */
  readonly ttl?: number;
  readonly maxSize?: number;
  readonly sizeCalculation?: (value: V) => number;
}

/** The service supplies the tables. */
export type NewTable = <V extends NonNullable<unknown>>(bounds: TableBounds<V>) => Table<V>;
