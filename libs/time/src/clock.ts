export interface Timer {
  cancel(): void;
}

/** Time comes in from outside, so that every protocol timer can be tested without waiting. */
export interface Clock {
  /** Monotonic milliseconds, for durations. They mean nothing outside this process. */
  now(): number;
  /** Milliseconds since the epoch, for what is stored or shown. It may be stepped either way. */
  wall(): number;
  after(ms: number, action: () => void): Timer;
}

/** A timer may be late by a 32nd of its time, and by this at most. */
const MAX_STEP_MS = 128;

/** One of a ring of timers that end at the same time. The head of the ring has no action. */
class Entry implements Timer {
  previous: Entry = this;
  next: Entry = this;

  constructor(public action?: () => void) {}

  cancel(): void {
    this.previous.next = this.next;
    this.next.previous = this.previous;
    this.previous = this.next = this;
    this.action = undefined;
  }
}

/** A call sets a dozen timers. Those of Node are three times the size of an entry, and each wakes the process by itself. */
class TimerWheel {
  private readonly slots = new Map<number, Entry>();

  add(ms: number, action: () => void): Timer {
    const now = performance.now();
    const step = Math.min(1 << (31 - Math.clz32(ms / 32 + 1)), MAX_STEP_MS);
    const end = Math.ceil((now + ms) / step) * step;
    const head = this.slots.get(end) ?? this.open(end, now);
    const entry = new Entry(action);
    entry.previous = head.previous;
    entry.next = head;
    head.previous.next = entry;
    head.previous = entry;
    return entry;
  }

  private open(end: number, now: number): Entry {
    const head = new Entry();
    this.slots.set(end, head);
    setTimeout(() => this.fire(end, head), Math.ceil(end - now)).unref();
    return head;
  }

  private fire(end: number, head: Entry): void {
    this.slots.delete(end);
    for (let entry = head.next; entry !== head; entry = head.next) {
      const { action } = entry;
      entry.cancel();
      action?.();
    }
  }
}

const wheel = new TimerWheel();

export const systemClock: Clock = {
  now: () => performance.now(),
  wall: () => Date.now(),
  after: (ms, action) => wheel.add(ms, action),
};
