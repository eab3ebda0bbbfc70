/** Returns what says whether there is room for one more in this second, such as a line of the log. */
export function allowance(perSecond: number, now: () => number): () => boolean {
  let second = 0;
  let used = 0;
  return () => {
    const current = Math.floor(now() / 1000);
    if (current !== second) [second, used] = [current, 0];
    return ++used <= perSecond;
  };
}
