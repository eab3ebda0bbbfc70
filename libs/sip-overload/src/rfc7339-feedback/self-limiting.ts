const FAILURES = 3;
const FIRST_PROBE_MS = 1000;
const LAST_PROBE_MS = 32_000;

/** RFC 7339 5.9: a server that keeps failing gets one request now and then, as a probe, until it responds. */
export class SelfLimiting {
  private failures = 0;
  private waitMs = FIRST_PROBE_MS;
  private probeAt = 0;

  noteResponse(): void {
    [this.failures, this.waitMs] = [0, FIRST_PROBE_MS];
  }

  noteFailure(now: number): void {
    if (++this.failures === FAILURES) this.probeAt = now + this.waitMs;
  }

  stops(now: number): boolean {
    if (this.failures < FAILURES) return false;
    if (now < this.probeAt) return true;
    this.waitMs = Math.min(2 * this.waitMs, LAST_PROBE_MS);
    this.probeAt = now + this.waitMs;
    return false;
  }
}
