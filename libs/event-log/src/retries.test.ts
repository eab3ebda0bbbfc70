import { BusError } from '@cordboard/bus';
import { InvalidArgumentError } from '@nats-io/transport-node';
import { LaterFormat } from './format';
import { CONFLICT, MAX_CONFLICTS, untilJetStreamAnswers, untilWritten, WARN_EVERY_MS, whileLogIsAway } from './retries';

beforeEach(() => jest.useFakeTimers());
afterEach(() => jest.useRealTimers());

async function outcomeOf(promise) {
  const outcome = promise.catch((error) => error.message);
  await jest.runAllTimersAsync();
  return outcome;
}

test('JetStream is asked until it answers, or for 30 s', async () => {
  const call = jest.fn().mockRejectedValueOnce(new Error('no leader')).mockResolvedValueOnce('info');
  expect(await outcomeOf(untilJetStreamAnswers('open it', call))).toBe('info');
  const start = performance.now();
  call.mockRejectedValue(new Error('no leader'));
  expect(await outcomeOf(untilJetStreamAnswers('open it', call))).toBe('JetStream cannot open it: no leader');
  expect(performance.now() - start).toBe(30_000);
});

test('a write is decided again after a conflict, but only so often', async () => {
  const attempt = jest.fn().mockResolvedValueOnce(CONFLICT).mockResolvedValueOnce(undefined);
  expect([await outcomeOf(untilWritten(attempt)), attempt.mock.calls]).toEqual([undefined, [[true], [false]]]);
  attempt.mockReset().mockResolvedValue(CONFLICT);
  expect(await outcomeOf(untilWritten(attempt))).toMatch(/^gave up after \d+ conflicts/);
  expect(attempt).toHaveBeenCalledTimes(MAX_CONFLICTS);
});

test('for as long as the log is away, a write is repeated and the cause is told now and then', async () => {
  const [warn, write] = [jest.fn(), jest.fn().mockRejectedValue(new BusError('away'))];
  const written = whileLogIsAway(warn).execute(write);
  await jest.advanceTimersByTimeAsync(2.5 * WARN_EVERY_MS);
  expect(warn.mock.calls).toEqual([['away'], ['away'], ['away']]);
  write.mockResolvedValue('written');
  expect(await outcomeOf(written)).toBe('written');
});

test.each([
  ['later format', () => Promise.reject(new LaterFormat('later format'))],
  [
    'append: too large',
    () => Promise.reject(new BusError('append: too large', { cause: new InvalidArgumentError('too large') })),
  ],
  ['our own fault', () => Promise.reject(new TypeError('our own fault'))],
])('a write is not repeated after "%s"', async (cause, failing) => {
  const write = jest.fn(failing);
  await expect(whileLogIsAway(jest.fn()).execute(write)).rejects.toThrow(cause);
  expect(write).toHaveBeenCalledTimes(1);
});
