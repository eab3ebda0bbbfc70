import { paced } from './paced';

beforeEach(() => jest.useFakeTimers());
afterEach(() => jest.useRealTimers());

const rows = (count) => Array.from({ length: count }, (_, index) => index);
const after = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

function start(count, command) {
  const run = { sent: [], ended: false };
  void paced(rows(count), (row) => run.sent.push(row) && command(row)).then(() => (run.ended = true));
  return run;
}

test('eight commands are under way at once, and each row is sent once, in order', async () => {
  const run = start(20, () => after(10));
  await jest.advanceTimersByTimeAsync(9);
  expect(run.sent).toEqual(rows(8));
  await jest.advanceTimersByTimeAsync(21);
  expect(run).toEqual({ sent: rows(20), ended: true });
});

test('slower answers lower the rate, and what does not fit into a second is left', async () => {
  const runs = [20, 100].map((ms) => start(1000, () => after(ms)));
  await jest.advanceTimersByTimeAsync(1000);
  expect(runs).toEqual([400, 80].map((count) => ({ sent: rows(count), ended: true })));
});

test('commands that get no answer hold up the rest for a quarter of a second', async () => {
  const run = start(100, (row) => (row < 8 ? new Promise(() => undefined) : Promise.resolve()));
  await jest.advanceTimersByTimeAsync(249);
  expect(run.sent).toHaveLength(8);
  await jest.advanceTimersByTimeAsync(1);
  expect(run).toEqual({ sent: rows(100), ended: true });
});

test('a command that fails, or a row that needs none, holds up nothing', async () => {
  const run = start(100, (row) => (row % 2 ? Promise.reject(new Error('no registrar')) : undefined));
  await jest.advanceTimersByTimeAsync(0);
  expect(run).toEqual({ sent: rows(100), ended: true });
});
