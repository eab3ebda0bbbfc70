import { type Clock, systemClock } from './clock';

/** Less than this is drift. */
const STEP_MS = 1000;
/** Within it a session timer is refreshed, and an operator can undo a mistake. */
export const SETTLES_MS = 3_600_000;

/** The wall clock, for ending what has a stored deadline: it follows a step forward only once that has lasted. */
export function settledClock(clock: Pick<Clock, 'now' | 'wall'>): () => number {
  let believed = clock.wall() - clock.now();
  let aheadSince: number | undefined;
  return () => {
    const now = clock.now();
    const offset = clock.wall() - now;
    if (offset - believed <= STEP_MS || now - (aheadSince ??= now) >= SETTLES_MS)
      [believed, aheadSince] = [offset, undefined];
    return Math.round(believed + now);
  };
}

export const settledNow = settledClock(systemClock);
