const MAX_DRIFT_MS = 3;
let origin = performance.timeOrigin;

/** Milliseconds since the epoch, with a fraction. It follows the system's clock when that is set or slewed. */
export function preciseNow(): number {
  const elapsed = performance.now();
  const wall = Date.now();
  if (Math.abs(origin + elapsed - wall) > MAX_DRIFT_MS) origin = wall + 0.5 - elapsed;
  return origin + elapsed;
}
