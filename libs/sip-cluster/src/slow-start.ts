/** The requests a second that a process carries before its code has been optimised, and how fast that grows. */
const FIRST_PER_SECOND = 100;
const DOUBLES_IN_MS = 3000;
const FIRST_SHARE = 0.1;
const STEP_MS = 500;

/** The share of its keys that a new gateway takes. Under a light load it has them all after the first step. */
export class SlowStart {
  share = FIRST_SHARE;
  private requests = 0;
  private steppedAt: number;

  constructor(private readonly startedAt: number) {
    this.steppedAt = startedAt;
  }

  noteRequest(): void {
    this.requests++;
  }

  adjust(now: number): void {
    const elapsedMs = now - this.steppedAt;
    if (this.share === 1 || elapsedMs < STEP_MS) return;
    const perSecondAtFullShare = (1000 * this.requests) / elapsedMs / this.share;
    const bearable = FIRST_PER_SECOND * 2 ** ((now - this.startedAt) / DOUBLES_IN_MS);
    this.share = Math.min(Math.max(bearable / perSecondAtFullShare, this.share), 1);
    [this.requests, this.steppedAt] = [0, now];
  }
}
