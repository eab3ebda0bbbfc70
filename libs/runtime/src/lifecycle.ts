import { reportFatal } from '@cordboard/errors';

/** For what is left to do once there is no more time to finish work. */
const LAST_STEPS_MS = 3000;

/** `hurry` comes when the time to finish work is up. */
export type Stop = (hurry: AbortSignal) => Promise<void> | void;

/** Tells the supervisor, if there is one, that this process is serving. */
export function announceReady(): void {
  if (process.connected) process.send?.('ready');
}

/**
 * Runs a server. SIGTERM gives it `graceMs()` to finish what it has.
 * SIGINT, or the loss of its supervisor, stops it at once.
 */
export function runProcess(name: string, start: () => Promise<Stop>, graceMs = (): number => 0): void {
  const hurry = new AbortController();
  let stop: Stop | undefined;
  let stopping = false;
  const exitWithin = (ms: number): void => {
    setTimeout(() => hurry.abort(), ms);
    setTimeout(() => process.exit(), ms + LAST_STEPS_MS);
    if (stopping) return;
    stopping = true;
    void Promise.allSettled([stop?.(hurry.signal)]).then(() => process.exit());
  };
  const exit = (): void => exitWithin(0);
  process.on('SIGINT', exit).on('disconnect', exit);
  process.on('SIGTERM', () => exitWithin(graceMs()));
  start().then(
    (stopper) => (stop = stopper),
    (error: unknown) => {
      reportFatal(name, error);
      exit();
    },
  );
}
