import { NoRespondersError, RequestError, TimeoutError } from '@nats-io/transport-node';
import { BusError, MAX_PENDING, request } from './request';

const unserved = () => new RequestError('no responders', { cause: new NoRespondersError('a.b') });

/** How the request ends, and when. */
async function outcomeOf(timeoutMs, send) {
  const start = performance.now();
  const outcome = request('a.b', timeoutMs, send)
    .catch((error) => (error instanceof BusError ? error.message : error))
    .then((result) => [result, performance.now() - start]);
  await jest.runAllTimersAsync();
  return outcome;
}

beforeEach(() => jest.useFakeTimers());
afterEach(() => jest.useRealTimers());

test('a request that nothing took is repeated with the time that is left', async () => {
  const send = jest.fn().mockRejectedValueOnce(unserved()).mockResolvedValue('reply');
  expect(await outcomeOf(2000, send)).toEqual(['reply', 200]);
  expect(send.mock.calls).toEqual([[2000], [1800]]);
});

test.each([
  [2000, 1000],
  [500, 400],
])('with %i ms to wait, it is given up after %i ms', async (timeoutMs, afterMs) => {
  expect(await outcomeOf(timeoutMs, () => Promise.reject(unserved()))).toEqual(['a.b: nothing serves it', afterMs]);
});

test.each([
  [new TimeoutError(), 'a.b: no answer within 2000 ms'],
  [new Error('closed connection'), 'a.b: closed connection'],
])('one that may have been acted on is not repeated: %s', async (error, message) => {
  const send = jest.fn().mockRejectedValue(error);
  expect(await outcomeOf(2000, send)).toEqual([message, 0]);
  expect(send).toHaveBeenCalledTimes(1);
});

test('only so many requests may await an answer', async () => {
  let answer;
  const reply = new Promise((resolve) => (answer = resolve));
  const waiting = Array.from({ length: MAX_PENDING }, () => request('a.b', 2000, () => reply));
  await expect(request('a.b', 2000, () => reply)).rejects.toThrow('a.b: too many requests await an answer');
  answer('reply');
  await Promise.all(waiting);
  expect(await request('a.b', 2000, () => reply)).toBe('reply');
});
