import { setTimeout as sleep } from 'node:timers/promises';

/** Resolves once the condition holds, or the signal has come. */
export async function until(condition: () => boolean, signal?: AbortSignal): Promise<void> {
  while (!condition() && !signal?.aborted) await sleep(10);
}
