export interface HasSlots {
  readonly slots: unknown[];
}

let slotCount = 0;

/** A place of a step's own in each request or branch. Make it once, at the top of the step's file. */
export class Slot<T> {
  private readonly index = slotCount++;

  get({ slots }: HasSlots): T | undefined {
    return slots[this.index] as T | undefined;
  }

  set({ slots }: HasSlots, value: T): T {
    return (slots[this.index] = value);
  }

  /** Empties it, since a context outlives its final response. */
  take(holder: HasSlots): T | undefined {
    const value = this.get(holder);
    if (value !== undefined) holder.slots[this.index] = undefined;
    return value;
  }
}
