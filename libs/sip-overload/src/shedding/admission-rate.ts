import { TokenBucket } from '../meters/token-bucket';

/**
 * When the limit sets in, in multiples of the target delay: at `lasting` if the delay stays there for `forMs`, and at
 * `atOnce` immediately. A burst, or a process that has just started, does not keep the delay so high for so long.
 */
const OVERLOAD = { lasting: 2.5, forMs: 2000, atOnce: 10 };
/** The same for the intake. A client without a 100 repeats its request after T1, which is this times the default target. */
const INTAKE_AT_ONCE = 5;
/** With nothing refused for so long, the limit is lifted. */
const CALM_MS = 5000;
/** The time in which a queue is to be worked off. */
const DRAIN_MS = 600;
/** The times over which the admitted rate is averaged. */
const AVERAGE_MS = { limited: 3000, free: 400 };

/**
 * The rate at which new work is let in: what was lately admitted, less while the delay is above its target and more
 * while it is below. That average acts as an integral, so the delay settles at the target, where no process is idle.
 */
export class AdmissionRate {
  private readonly bucket: TokenBucket;
  /** The requests admitted since the last adjustment, and their average for a second. */
  private admitted = 0;
  private average = 0;
  /** The same average, but only over the times in which the delay was at its target or below. */
  private carried = 0;
  private adjustedAt: number;
  /** When the delay was last at its target or below, and when it was last below `OVERLOAD.lasting`. */
  private belowTargetAt: number;
  private bearableAt: number;
  private refusedAt = -Infinity;

  constructor(
    private readonly targetMs: number,
    private readonly minPerSecond: number,
    now: number,
  ) {
    this.bucket = new TokenBucket(Infinity, minPerSecond);
    this.adjustedAt = this.belowTargetAt = this.bearableAt = now;
  }

  /** Infinity while there is no limit. */
  get perSecond(): number {
    return this.bucket.perSecond;
  }

  /** Refusing is quick, so refusing what has waited long keeps the intake short without a swing of the rate. */
  admit(now: number, waitedMs = 0): boolean {
    const stale = waitedMs > OVERLOAD.lasting * this.targetMs && this.limited && this.perSecond > this.minPerSecond;
    const admitted = !stale && this.bucket.take(now);
    if (admitted) this.admitted++;
    else this.refusedAt = now;
    return admitted;
  }

  /** Call it about ten times a second, with the longest delay of the queues after admission, and that of the intake. */
  adjust(downstreamMs: number, now: number, intakeMs = 0): void {
    const { targetMs } = this;
    const delayMs = Math.max(downstreamMs, intakeMs);
    const elapsedMs = Math.max(now - this.adjustedAt, 1);
    const refusing = now - this.refusedAt <= elapsedMs;
    if (delayMs <= targetMs) this.updateCarried(elapsedMs);
    this.updateAverage(elapsedMs, this.limited && !refusing && delayMs <= targetMs);
    this.adjustedAt = now;
    if (delayMs <= targetMs) this.belowTargetAt = now;
    const aboveMs = now - this.belowTargetAt;

    if (!this.limited) {
      if (!this.overloadBegins(downstreamMs, intakeMs, now)) return;
      // The queue has grown by what was admitted beyond the capacity, so the capacity is that much below the average.
      this.average /= 1 + Math.min(Math.max(downstreamMs - targetMs, 0) / aboveMs, 1);
    }
    // After a fault the average is far below the capacity, and would take long to get back.
    const starved = this.roomAt(delayMs) > 0.9 && refusing;
    if (starved) this.average = Math.max(this.average, this.carried);
    const calm = aboveMs === 0 && now - this.refusedAt > CALM_MS;
    this.bucket.perSecond = calm ? Infinity : Math.max(this.gainAt(delayMs) * this.average, this.minPerSecond);
    if (starved) this.average = Math.max(1.05 * this.average, this.minPerSecond);
  }

  private get limited(): boolean {
    return this.perSecond < Infinity;
  }

  private updateCarried(elapsedMs: number): void {
    this.carried += Math.min(elapsedMs / AVERAGE_MS.limited, 1) * ((1000 * this.admitted) / elapsedMs - this.carried);
  }

  /** A lull says nothing about the capacity, so the average does not fall during one. */
  private updateAverage(elapsedMs: number, lull: boolean): void {
    const weight = Math.min(elapsedMs / AVERAGE_MS[this.limited ? 'limited' : 'free'], 1);
    const change = weight * ((1000 * this.admitted) / elapsedMs - this.average);
    this.average += lull ? Math.max(change, 0) : change;
    this.admitted = 0;
  }

  private overloadBegins(downstreamMs: number, intakeMs: number, now: number): boolean {
    const { targetMs } = this;
    if (Math.max(downstreamMs, intakeMs) <= OVERLOAD.lasting * targetMs) this.bearableAt = now;
    const atOnce = downstreamMs >= OVERLOAD.atOnce * targetMs || intakeMs >= INTAKE_AT_ONCE * targetMs;
    return atOnce || now - this.bearableAt >= OVERLOAD.forMs;
  }

  /** 1 with empty queues, 0 at the target, and negative above it. */
  private roomAt(delayMs: number): number {
    return (this.targetMs - delayMs) / this.targetMs;
  }

  /** The next rate as a multiple of the average: from 1.6 with empty queues, through 1 at the target, down to 0.4. */
  private gainAt(delayMs: number): number {
    const room = this.roomAt(delayMs);
    return room > 0 ? 1 + room ** 4 / 2 + room / 10 : Math.max(1 + (this.targetMs - delayMs) / DRAIN_MS, 0.4);
  }
}
