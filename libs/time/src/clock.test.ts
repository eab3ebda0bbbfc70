import { systemClock } from './clock';

beforeEach(() => jest.useFakeTimers());
afterEach(() => (jest.runAllTimers(), jest.useRealTimers()));

test.each([0, 1, 31, 500, 5000, 32_000, 181_000])('a timer of %i ms is neither early nor late', (ms) => {
  const delays = [];
  for (let count = 0; count < 50; count++) {
    const startedAt = performance.now();
    systemClock.after(ms, () => delays.push(performance.now() - startedAt));
    jest.advanceTimersByTime(7);
  }
  jest.runAllTimers();
  expect(delays).toHaveLength(50);
  expect(Math.min(...delays)).toBeGreaterThanOrEqual(ms);
  expect(Math.max(...delays)).toBeLessThanOrEqual(ms + 1);
});

test('timers that end together run in order, and may cancel each other and set new ones', () => {
  const ran = [];
  const timers = [0, 1, 2, 3, 4].map((index) =>
    systemClock.after(500, () => {
      ran.push(index);
      timers[index].cancel();
      if (index === 1) timers[2].cancel();
      if (index === 3) systemClock.after(0, () => ran.push('later'));
    }),
  );
  timers[0].cancel();
  timers[0].cancel();
  jest.runAllTimers();
  expect(ran).toEqual([1, 3, 4, 'later']);
});
