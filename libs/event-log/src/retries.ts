import { BusError } from '@cordboard/bus';
import { messageOf, UserError } from '@cordboard/errors';
import { atMostEvery } from '@cordboard/time';
import { InvalidArgumentError } from '@nats-io/transport-node';
import { ConstantBackoff, handleWhen, retry, type RetryPolicy } from 'cockatiel';
import { LaterFormat } from './format';

const ELECTION_MS = 30_000;
const ELECTION_RETRY_MS = 250;
const AWAY_RETRY_MS = 1000;
export const WARN_EVERY_MS = 10_000;
export const MAX_CONFLICTS = 64;

/** For calls to the JetStream API at the start: a cluster refuses them, or is silent, while it elects its leaders. */
export async function untilJetStreamAnswers<T>(what: string, call: () => Promise<T>): Promise<T> {
  const deadline = performance.now() + ELECTION_MS;
  const inTime = handleWhen(() => performance.now() < deadline);
  try {
    return await retry(inTime, { backoff: new ConstantBackoff(ELECTION_RETRY_MS) }).execute(call);
  } catch (error) {
    throw new UserError(`JetStream cannot ${what}: ${messageOf(error)}`);
  }
}

/** What an attempt returns when another writer came first. */
export const CONFLICT = Symbol('conflict');

export class TooManyConflicts extends BusError {}

/**
 * Repeats a read, a decision and a conditional write until no other writer comes between them. It is no retry policy,
 * since that would set a timer where there is nothing to wait for.
 */
export async function untilWritten<T>(attempt: (isFirst: boolean) => Promise<T | typeof CONFLICT>): Promise<T> {
  for (let conflicts = 0; conflicts < MAX_CONFLICTS; conflicts++) {
    const result = await attempt(conflicts === 0);
    if (result !== CONFLICT) return result;
  }
  throw new TooManyConflicts(`gave up after ${MAX_CONFLICTS} conflicts with other writers`);
}

/** No wait mends a commit that cannot be read, a message that is too large for NATS, or a fault of our own. */
const mayPass = (error: Error): boolean =>
  error instanceof BusError && !(error instanceof LaterFormat) && !(error.cause instanceof InvalidArgumentError);

/**
 * For writes that nobody waits for. Each is repeated for as long as the log is away, and `warn` is told why now and
 * then. Any other error is thrown.
 */
export function whileLogIsAway(warn: (cause: string) => void, onRetry?: () => void): RetryPolicy {
  const policy = retry(handleWhen(mayPass), { backoff: new ConstantBackoff(AWAY_RETRY_MS) }).dangerouslyUnref();
  const tell = atMostEvery(WARN_EVERY_MS, warn);
  policy.onRetry((failure) => {
    onRetry?.();
    if ('error' in failure) tell(failure.error.message);
  });
  return policy;
}
