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

export const systemClock: Clock = {
  now: () => performance.now(),
  wall: () => Date.now(),
  after(ms, action) {
    const timer = setTimeout(action, ms).unref();
    return { cancel: () => clearTimeout(timer) };
  },
};
