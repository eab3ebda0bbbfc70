import { BusError } from '@cordboard/bus';
import { RequestRecord } from '@cordboard/contracts';
import { FakeClock } from '@cordboard/testing';
import { CHEAP_PER_SECOND, MAX_HELD_BYTES, Recorder } from './recorder';

// Retries wait on the global timers.
beforeEach(() => jest.useFakeTimers({ doNotFake: ['setImmediate', 'nextTick'] }));
afterEach(() => jest.useRealTimers());

function setUp() {
  const [clock, count, warn, batches, nats] = [new FakeClock(), jest.fn(), jest.fn(), [], { fault: undefined }];
  const add = async ({ requests }) => (nats.fault ? Promise.reject(nats.fault) : void batches.push(requests));
  const pass = async (ms) => (await jest.advanceTimersByTimeAsync(ms), clock.run(ms));
  return { recorder: new Recorder({ add }, 'all', clock, count, () => false, warn), count, warn, batches, nats, pass };
}

it('holds records up to a bound while NATS is away, and then sends them in order, in batches that NATS takes', async () => {
  const { recorder, count, warn, batches, nats, pass } = setUp();
  nats.fault = new BusError('away');
  const fitting = Math.floor(MAX_HELD_BYTES / 100_010);
  for (let index = 0; index < fitting + 3; index++)
    recorder.add(RequestRecord.create({ status: index, message: 'x'.repeat(100_000) }));
  await pass(200);
  expect([batches, count.mock.calls.length, recorder.idle]).toEqual([[], 3, false]);
  expect(warn.mock.calls).toEqual([['the records of requests are held back: away']]);
  nats.fault = undefined;
  await pass(1000);
  await pass(200);
  expect(batches.flat().map((bytes) => RequestRecord.decode(bytes).status)).toEqual([...Array(fitting).keys()]);
  expect(Math.max(...batches.map((batch) => Buffer.concat(batch).length))).toBeLessThan(2 ** 19);
  expect(recorder.idle).toBe(true);
});

it('drops a batch that can never be sent, says so, and goes on with the next', async () => {
  const { recorder, count, warn, batches, nats, pass } = setUp();
  nats.fault = new Error('it is too large');
  recorder.add(RequestRecord.create({ status: 1 }));
  await pass(200);
  expect([count.mock.calls, warn.mock.calls]).toEqual([
    [['records_dropped']],
    [['records of requests were dropped: it is too large']],
  ]);
  nats.fault = undefined;
  recorder.add(RequestRecord.create({ status: 2 }));
  await pass(200);
  expect(batches.flat().map((bytes) => RequestRecord.decode(bytes).status)).toEqual([2]);
});

it('records only so many of the refusals that cost their sender nothing', async () => {
  const { recorder, pass } = setUp();
  const taken = () => Array.from({ length: 1000 }).filter(() => recorder.hasRoomForRejection()).length;
  expect(taken()).toBe(5 * CHEAP_PER_SECOND);
  await pass(1000);
  expect(taken()).toBe(CHEAP_PER_SECOND);
});
