/** A clock that moves only when told to. */
export class FakeClock {
  time = 1_000_000;
  /** Change it to step the wall clock. */
  epoch = Date.UTC(2030, 0);
  private timers = new Set<{ at: number; action: () => void }>();

  get pending() {
    return this.timers.size;
  }

  now = () => this.time;
  wall = () => this.epoch + this.time;

  after(ms, action) {
    const timer = { at: this.time + ms, action };
    this.timers.add(timer);
    return { cancel: () => void this.timers.delete(timer) };
  }

  private fireNext(until) {
    const [next] = [...this.timers].filter(({ at }) => at <= until).sort((a, b) => a.at - b.at);
    this.time = next?.at ?? until;
    this.timers.delete(next);
    next?.action();
    return !!next;
  }

  advance(ms) {
    const until = this.time + ms;
    while (this.fireNext(until));
  }

  /** Also lets promises settle between timers. */
  async run(ms = 0) {
    const until = this.time + ms;
    do await new Promise(setImmediate);
    while (this.fireNext(until));
  }
}
