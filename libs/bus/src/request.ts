import { messageOf } from '@cordboard/errors';
import { NoRespondersError, TimeoutError } from '@nats-io/transport-node';
import { ConstantBackoff, handleWhen, retry } from 'cockatiel';

/** The other side is absent, silent or overloaded, or it failed. */
export class BusError extends Error {}

export const MAX_PENDING = 50_000;
const RETRIES = 5;
const RETRY_MS = 200;

/** The client and JetStream each wrap the server's "no responders" in an error of their own. */
const isUnserved = (error: unknown): boolean =>
  error instanceof NoRespondersError ||
  (error instanceof Error && !(error instanceof BusError) && isUnserved(error.cause));

/** A request that nothing took is safe to repeat, and a process that restarts is often back within the second. */
const whileUnserved = retry(handleWhen(isUnserved), { maxAttempts: RETRIES, backoff: new ConstantBackoff(RETRY_MS) });

let pending = 0;

function asBusError(what: string, timeoutMs: number, error: unknown): BusError {
  if (error instanceof BusError) return error;
  if (error instanceof TimeoutError) return new BusError(`${what}: no answer within ${timeoutMs} ms`);
  return new BusError(`${what}: ${isUnserved(error) ? 'nothing serves it' : messageOf(error)}`, { cause: error });
}

/**
 * Makes a request over NATS, and repeats it for a second while nothing serves its subject.
 * Rejects with a BusError whose message starts with `what`.
 */
export async function request<Reply>(
  what: string,
  timeoutMs: number,
  send: (leftMs: number) => Promise<Reply>,
): Promise<Reply> {
  if (pending >= MAX_PENDING) throw new BusError(`${what}: too many requests await an answer`);
  const deadline = performance.now() + timeoutMs;
  const leftMs = (): number => Math.max(Math.ceil(deadline - performance.now()), 1);
  const stopIfLate = (error: unknown): never => {
    throw leftMs() > RETRY_MS ? error : asBusError(what, timeoutMs, error);
  };
  pending++;
  try {
    return await whileUnserved.execute(() => send(leftMs()).catch(stopIfLate));
  } catch (error) {
    throw asBusError(what, timeoutMs, error);
  } finally {
    pending--;
  }
}
