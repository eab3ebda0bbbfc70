export const HEARTBEAT_MS = 250;
/** A gateway that is silent for this long gets no new requests. */
export const SUSPECT_MS = 1500;
/** A gateway that is silent for this long is dead to the others, and they close their links to it. */
export const DEAD_MS = 10_000;
/** After a pause this long, the others may have declared us dead by the time that they hear from us. */
export const LONG_PAUSE_MS = DEAD_MS - 2 * HEARTBEAT_MS;
/** How long it takes to read what has piled up during a pause. */
const CATCH_UP_MS = 200;

/**
 * Tells from the gaps between our own heartbeats that this process has not run, as when its machine was suspended.
 * The silence of the others then says nothing about them.
 */
export class PauseDetector {
  private beatAt = performance.now();
  private resumedAt = -Infinity;

  /** Call it at each heartbeat. Returns the time since the last one. */
  beat(now: number): number {
    const gapMs = now - this.beatAt;
    this.beatAt = now;
    if (gapMs > SUSPECT_MS) this.resumedAt = now;
    return gapMs;
  }

  /** The others may have come to suspect us, and what they sent meanwhile may still be unread. */
  get justResumed(): boolean {
    const now = performance.now();
    return now - this.beatAt > SUSPECT_MS || now - this.resumedAt < CATCH_UP_MS;
  }

  /** A long pause has ended, and the heartbeat that will deal with it has yet to run. */
  get longPauseUnhandled(): boolean {
    return performance.now() - this.beatAt > LONG_PAUSE_MS;
  }
}
