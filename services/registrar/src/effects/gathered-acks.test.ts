import { FakeClock } from '@cordboard/testing';
import { GATHER_ACKS_MS, GatheredAcks } from './gathered-acks';

test('acknowledgements leave together and once, when the first has waited or at a flush', async () => {
  const clock = new FakeClock();
  const acks = new GatheredAcks(clock);
  const acked = [];
  const add = (sequence) => acks.add({ ack: () => acked.push(sequence) });
  add(1);
  await clock.run(GATHER_ACKS_MS - 1);
  add(2);
  expect(acked).toEqual([]);
  await clock.run(1);
  expect(acked).toEqual([1, 2]);
  add(3);
  acks.flush();
  expect(acked).toEqual([1, 2, 3]);
  await clock.run(GATHER_ACKS_MS);
  expect(acked).toEqual([1, 2, 3]);
});
