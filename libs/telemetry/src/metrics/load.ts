const WINDOW_MS = 15_000;
const STEP_MS = 5000;
const SAMPLE_MS = 200;

/**
 * Returns what reads a service's load over the last 10 to 15 s, from 0 to 1: the utilisation of the event loop, or the
 * mean of `fullness` if that is higher. Unlike CPU time, the first reaches 1 whatever the process's share of a core is.
 */
export function watchLoad(fullness?: () => number): () => number {
  const sampled = { sum: 0, count: 0 };
  const mark = (): Record<'active' | 'idle' | 'sum' | 'count', number> => ({
    ...performance.eventLoopUtilization(),
    ...sampled,
  });
  // From now, so that the work of starting does not call for more replicas.
  let marks = [mark()];
  setInterval(() => (marks = [...marks, mark()].slice(-WINDOW_MS / STEP_MS)), STEP_MS).unref();
  if (fullness) setInterval(() => ((sampled.sum += fullness()), sampled.count++), SAMPLE_MS).unref();
  return () => {
    const now = mark();
    const [then = now] = marks;
    const active = now.active - then.active;
    const loop = active / Math.max(active + now.idle - then.idle, STEP_MS);
    return Math.max(loop, (now.sum - then.sum) / Math.max(now.count - then.count, STEP_MS / SAMPLE_MS));
  };
}
