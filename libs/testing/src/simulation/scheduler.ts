/** What each piece of work adds to the clock, so that an effect is later than its cause. */
const WORK_MS = 0.02;

export interface Clock {
  now(): number;
  wall(): number;
  after(ms: number, action: () => void): { cancel(): void };
}

interface Entry {
  readonly at: number;
  action: (() => void) | undefined;
}

/** The clock of a simulated machine. Whenever nothing else can run, it jumps to the next timer. */
export class Scheduler implements Clock {
  readonly epoch = 1000 * Math.floor(Date.now() / 1000);
  /** Called when nothing can run, before the clock jumps. */
  onIdle = () => undefined;
  private time = 0;
  /** The latest first. */
  private readonly timers: Entry[] = [];
  private working = false;
  private awaited = 0;
  private turning: NodeJS.Immediate | undefined;

  now = () => this.time;
  wall = () => this.epoch + Math.floor(this.time);

  after(ms: number, action: () => void) {
    const entry: Entry = { at: this.time + ms, action };
    let [low, high] = [0, this.timers.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (this.timers[middle].at > entry.at) low = middle + 1;
      else high = middle;
    }
    this.timers.splice(low, 0, entry);
    return { cancel: () => void (entry.action = undefined) };
  }

  /** In the next turn of the event loop. */
  soon(action: () => void) {
    this.working = true;
    return setImmediate(() => {
      this.working = true;
      this.time += WORK_MS;
      action();
    });
  }

  /** The clock stands still during work that takes real time. */
  async during<T>(work: Promise<T>) {
    this.awaited++;
    return work.finally(() => this.awaited--);
  }

  run() {
    this.turning ??= setImmediate(this.turn);
  }

  pause() {
    clearImmediate(this.turning);
    this.turning = undefined;
  }

  /** It goes on at a whole second, so that a test meets the same ticks whichever file came before. */
  clear() {
    this.pause();
    this.time = 1000 * Math.ceil(this.time / 1000);
    this.timers.length = 0;
  }

  private turn = () => {
    this.turning = setImmediate(this.turn);
    while (this.timers.length > 0 && !this.timers.at(-1).action) this.timers.pop();
    const wasWorking = this.working;
    this.working = false;
    if (!(this.timers.at(-1)?.at <= this.time)) {
      if (wasWorking || this.awaited > 0) return;
      this.onIdle();
      if (this.working) return;
    }
    const next = this.timers.pop();
    if (!next) return;
    this.time = Math.max(this.time, next.at);
    this.working = true;
    next.action?.();
  };
}
