const EVERY_MS = 1000;

/** Prints a line for a long step each second, which suits a log as well as a terminal. */
export class Progress {
  private shownAt = performance.now();

  constructor(
    private readonly title: string,
    private readonly unit: string,
  ) {}

  /** `total` may be an estimate. */
  update(done: number, total?: number): void {
    if (performance.now() - this.shownAt < EVERY_MS) return;
    this.shownAt = performance.now();
    console.log(`${this.title}: ${done}${total ? ` of ${Math.max(done, total)}` : ''} ${this.unit}…`);
  }

  end(done: number): void {
    console.log(`${this.title}: ${done} ${this.unit}`);
  }
}
