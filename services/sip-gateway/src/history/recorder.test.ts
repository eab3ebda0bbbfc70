import { RequestRecord } from '@cordboard/contracts';
import { FakeClock } from '@cordboard/testing';
import { CHEAP_PER_SECOND, MAX_HELD_BYTES, Recorder } from './recorder';

function setUp() {
  const [clock, count, batches, nats] = [new FakeClock(), jest.fn(), [], { away: false }];
  const add = async ({ requests }) => (nats.away ? Promise.reject(new Error('away')) : void batches.push(requests));
  const pass = async (ms) => (clock.advance(ms), new Promise(setImmediate));
  return { recorder: new Recorder({ add }, 'all', clock, count, () => false), count, batches, nats, pass };
}

it('holds records up to a bound while NATS is away, and then sends them in order, in batches that NATS takes', async () => {
  const { recorder, count, batches, nats, pass } = setUp();
  nats.away = true;
  const fitting = Math.floor(MAX_HELD_BYTES / 100_010);
  for (let index = 0; index < fitting + 3; index++)
    recorder.add(RequestRecord.create({ status: index, message: 'x'.repeat(100_000) }));
  await pass(200);
  expect([batches, count.mock.calls.length, recorder.idle]).toEqual([[], 3, false]);
  nats.away = false;
  await pass(1000);
  await pass(200);
  expect(batches.flat().map((bytes) => RequestRecord.decode(bytes).status)).toEqual([...Array(fitting).keys()]);
  expect(Math.max(...batches.map((batch) => Buffer.concat(batch).length))).toBeLessThan(2 ** 19);
  expect(recorder.idle).toBe(true);
});

it('records only so many of the refusals that cost their sender nothing', async () => {
  const { recorder, pass } = setUp();
  const taken = () => Array.from({ length: 1000 }).filter(() => recorder.hasRoomForRejection()).length;
  expect(taken()).toBe(5 * CHEAP_PER_SECOND);
  await pass(1000);
  expect(taken()).toBe(CHEAP_PER_SECOND);
});
