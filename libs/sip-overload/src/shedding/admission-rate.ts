import { TokenBucket } from '../meters/token-bucket';

/** In multiples of the target. A burst, or a process that has just started, does not keep the delay so high for so long. */
const OVERLOAD = { lasting: 2.5, forMs: 2000, atOnce: 10 };
/** Before its 100, a client sends a request again after T1. With the default target this is T1. */
const UNANSWERED_AT_ONCE = 5;
/** With nothing refused for so long, the limit is lifted. */
const CALM_MS = 5000;
/** The time in which a queue is to be worked off, and those over which the admitted rate is averaged. */
const DRAIN_MS = 600;
const AVERAGE_MS = { limited: 3000, free: 400 };

/**
 * The rate at which new work is let in: what was lately admitted, less while the delay is above its target and more
 * while it is below. That average acts as an integral, so the delay settles at the target, where no process is idle.
 */
export class AdmissionRate {
  private readonly bucket: TokenBucket;
  private admitted = 0;
  private average = 0;
  private adjustedAt: number;
  private belowTargetAt: number;
  private bearableAt: number;
  private refusedAt = -Infinity;

  constructor(
    private readonly targetMs: number,
    private readonly floor: number,
    now: number,
  ) {
    this.bucket = new TokenBucket(Infinity, floor);
    this.adjustedAt = this.belowTargetAt = this.bearableAt = now;
  }

  get perSecond(): number {
    return this.bucket.perSecond;
  }

  /** Refusing is quick, so refusing what has waited long keeps that queue short without a swing of the rate. */
  admit(now: number, waitedMs = 0): boolean {
    const { perSecond } = this.bucket;
    const stale = waitedMs > OVERLOAD.lasting * this.targetMs && perSecond > this.floor && perSecond < Infinity;
    const admitted = !stale && this.bucket.take(now);
    if (admitted) this.admitted++;
    else this.refusedAt = now;
    return admitted;
  }

  /** Call it about ten times a second, with the delays of the queues after admission and before it. */
  adjust(afterMs: number, now: number, beforeMs = 0): void {
    const { bucket, targetMs } = this;
    const delayMs = Math.max(afterMs, beforeMs);
    const limited = bucket.perSecond < Infinity;
    const elapsedMs = Math.max(now - this.adjustedAt, 1);
    const weight = Math.min(elapsedMs / AVERAGE_MS[limited ? 'limited' : 'free'], 1);
    const refusing = now - this.refusedAt <= elapsedMs;
    const change = weight * ((1000 * this.admitted) / elapsedMs - this.average);
    // A lull says nothing about the capacity.
    this.average += limited && !refusing && delayMs <= targetMs ? Math.max(change, 0) : change;
    [this.admitted, this.adjustedAt] = [0, now];
    if (delayMs <= targetMs) this.belowTargetAt = now;
    const aboveMs = now - this.belowTargetAt;

    if (!limited) {
      if (delayMs <= OVERLOAD.lasting * targetMs) this.bearableAt = now;
      const atOnce = afterMs >= OVERLOAD.atOnce * targetMs || beforeMs >= UNANSWERED_AT_ONCE * targetMs;
      if (now - this.bearableAt < OVERLOAD.forMs && !atOnce) return;
      // Such a queue has grown by what was admitted beyond the capacity.
      this.average /= 1 + Math.min(Math.max(afterMs - targetMs, 0) / aboveMs, 1);
    }
    const room = (targetMs - delayMs) / targetMs;
    const factor = room > 0 ? 1 + room ** 4 / 2 + room / 10 : Math.max(1 + (targetMs - delayMs) / DRAIN_MS, 0.4);
    const calm = aboveMs === 0 && now - this.refusedAt > CALM_MS;
    bucket.perSecond = calm ? Infinity : Math.max(factor * this.average, this.floor);
    // After a fault the average is far below the capacity, and would take long to get back.
    if (room > 0.9 && refusing) this.average = Math.max(1.05 * this.average, this.floor);
  }
}
