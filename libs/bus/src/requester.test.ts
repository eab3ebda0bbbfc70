import { headers } from '@nats-io/transport-node';
import { BusError, MAX_PENDING, Requester } from './requester';

const UNSERVED = { data: new Uint8Array(0), headers: headers(503, 'No Responders') };
const REPLY = { data: Buffer.from('reply') };
const NOTHING = new Uint8Array(0);

/** `serve` gives the reply to each request, or nothing for silence. */
function setUp(serve) {
  let deliver;
  const nats = {
    subscribe: (_, { callback }) => (deliver = callback),
    publish: jest.fn((_subject, _data, { reply }) => {
      const answer = serve();
      if (answer) deliver(null, { subject: reply, ...answer });
    }),
  };
  const requester = new Requester(nats as never);
  /** How the request ends, and when. */
  async function outcomeOf(timeoutMs, retries = undefined) {
    const start = performance.now();
    const outcome = requester
      .request('a.b', NOTHING, { timeoutMs }, retries)
      .then(
        ({ data }) => data.toString(),
        (error) => (error instanceof BusError ? error.message : error),
      )
      .then((result) => [result, performance.now() - start]);
    await jest.runAllTimersAsync();
    return outcome;
  }
  return { publish: nats.publish, requester, outcomeOf };
}

beforeEach(() => jest.useFakeTimers());
afterEach(() => jest.useRealTimers());

test('a request that nothing took is repeated, and says how much time is left', async () => {
  const { publish, outcomeOf } = setUp(jest.fn().mockReturnValueOnce(UNSERVED).mockReturnValue(REPLY));
  expect(await outcomeOf(2000)).toEqual(['reply', 200]);
  expect(publish.mock.calls.map(([, , { reply }]) => reply.split('_').at(-1))).toEqual(['2000', '1800']);
});

test.each([
  [2000, undefined, 1000],
  [500, undefined, 400],
  [2000, 0, 0],
])('with %i ms to wait and %s retries, it is given up after %i ms', async (timeoutMs, retries, afterMs) => {
  expect(await setUp(() => UNSERVED).outcomeOf(timeoutMs, retries)).toEqual(['a.b: nothing serves it', afterMs]);
});

test.each([
  [() => undefined, 'a.b: no answer within 2000 ms', 2000],
  [
    () => {
      throw new Error('closed connection');
    },
    'a.b: closed connection',
    0,
  ],
])('one that fails otherwise is not repeated: %#', async (serve, message, afterMs) => {
  const { publish, outcomeOf } = setUp(serve);
  expect(await outcomeOf(2000)).toEqual([message, afterMs]);
  expect(publish).toHaveBeenCalledTimes(1);
});

test('only so many requests may await an answer', async () => {
  jest.useRealTimers();
  const { requester } = setUp(() => REPLY);
  const ask = () => requester.request('a.b', NOTHING, { timeoutMs: 60_000 });
  const waiting = Array.from({ length: MAX_PENDING }, ask);
  await expect(ask()).rejects.toThrow('a.b: too many requests await an answer');
  await Promise.all(waiting);
  expect(await ask()).toMatchObject(REPLY);
});
