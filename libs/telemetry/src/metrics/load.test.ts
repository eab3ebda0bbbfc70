import { watchLoad } from './load';

let busy = 0;
beforeEach(() => {
  jest.useFakeTimers();
  const loop = { active: 900, idle: 0 };
  setInterval(() => ((loop.active += 100 * busy), (loop.idle += 100 * (1 - busy))), 100);
  performance.eventLoopUtilization = () => ({ ...loop, utilization: 0 });
});
afterEach(() => jest.useRealTimers());

test('the load is that of the event loop or the fullness, whichever has been higher of late', () => {
  let fullness = 0.25;
  const load = watchLoad(() => fullness);
  const after = (ms, now, full) => {
    [busy, fullness] = [now, full];
    jest.advanceTimersByTime(ms);
    return Number(load().toFixed(2));
  };
  expect([after(0, 0, 0), after(16_000, 0.75, 0.25), after(16_000, 0.1, 0.5), after(16_000, 0, 0)]).toEqual([
    0, 0.75, 0.5, 0,
  ]);
});
