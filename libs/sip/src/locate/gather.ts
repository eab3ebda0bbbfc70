/** How long the other look-ups may take, once one has given something to go on with. */
export const GRACE_MS = 300;

/** What several look-ups find, in their order. One that fails or lags behind is left out. If none finds anything, a failure is passed on. */
export function gather<T>(lookUps: readonly Promise<readonly T[]>[]): Promise<T[]> {
  const results = lookUps.map((): readonly T[] => []);
  let grace: NodeJS.Timeout | undefined;
  return new Promise((resolve, reject) => {
    const noting = lookUps.map(async (lookUp, index) => {
      const found = await lookUp;
      results[index] = found;
      if (found.length > 0) grace ??= setTimeout(() => resolve(results.flat()), GRACE_MS);
    });
    void Promise.allSettled(noting).then((outcomes) => {
      clearTimeout(grace);
      const failure = outcomes.find((outcome) => outcome.status === 'rejected');
      if (failure && !grace) reject(failure.reason);
      else resolve(results.flat());
    });
  });
}
