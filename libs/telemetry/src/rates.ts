const EVERY_MS = 5000;
const KEPT = 3;

/** Returns a function that tells by how much each counter has lately risen in a second. */
export function watchRates(counters: Readonly<Record<string, number>>): () => Record<string, number> {
  const sample = (): { at: number; values: typeof counters } => ({ at: performance.now(), values: { ...counters } });
  let samples = [sample()];
  setInterval(() => (samples = [...samples, sample()].slice(-KEPT)), EVERY_MS).unref();
  return () => {
    const [{ at, values } = sample()] = samples;
    const seconds = Math.max((performance.now() - at) / 1000, 1);
    const rises = Object.entries(counters).map(
      ([name, value]) => [name, (value - (values[name] ?? 0)) / seconds] as const,
    );
    return Object.fromEntries(rises.filter(([, rate]) => rate > 0));
  };
}
