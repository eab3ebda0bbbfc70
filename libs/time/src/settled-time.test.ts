import { FakeClock } from '@cordboard/testing';
import { settledClock, SETTLES_MS } from './settled-time';

const DAY_MS = 86_400_000;

test('a step forward is followed once it has lasted, and a step back at once', () => {
  const clock = new FakeClock();
  const settled = settledClock(clock);
  const behind = () => clock.wall() - settled();
  clock.epoch += DAY_MS;
  expect(behind()).toBe(DAY_MS);
  clock.advance(SETTLES_MS - 1);
  expect(behind()).toBe(DAY_MS);
  clock.advance(1);
  expect(behind()).toBe(0);
  clock.epoch -= DAY_MS;
  expect(behind()).toBe(0);
});

test('a step that is undone leaves the next its whole time', () => {
  const clock = new FakeClock();
  const settled = settledClock(clock);
  const behindAfter = (step) => {
    clock.advance(SETTLES_MS - 1);
    clock.epoch += step;
    return clock.wall() - settled();
  };
  expect([DAY_MS, -DAY_MS, DAY_MS, 0].map(behindAfter)).toEqual([DAY_MS, 0, DAY_MS, DAY_MS]);
});
