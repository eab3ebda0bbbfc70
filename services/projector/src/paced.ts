/** Few, so that the rate falls as soon as the queues on the call path grow. */
const AT_ONCE = 8;
/** A command that takes longer no longer holds up the next: its replica may be frozen. */
const PATIENCE_MS = 250;
/** The rest is left for the next call, so that other work that has fallen due gets its turn. */
const SLICE_MS = 1000;

/** Sends a command for each row in turn, a few at a time. Failures are ignored, since such a row stays due. */
export async function paced<Row>(
  rows: readonly Row[],
  send: (row: Row) => Promise<unknown> | undefined,
): Promise<void> {
  const waiting = rows.values();
  const until = performance.now() + SLICE_MS;
  async function work(): Promise<void> {
    for (const row of waiting) {
      const sent = send(row);
      if (sent) await settledOrLate(sent);
      if (performance.now() >= until) return;
    }
  }
  await Promise.all(Array.from({ length: AT_ONCE }, work));
}

function settledOrLate(command: Promise<unknown>): Promise<void> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, PATIENCE_MS);
    const settle = (): void => resolve(clearTimeout(timer));
    command.then(settle, settle);
  });
}
