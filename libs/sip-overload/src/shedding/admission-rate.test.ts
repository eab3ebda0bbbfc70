import { AdmissionRate } from './admission-rate';

/** A server of this capacity behind the limit. Returns what each second admitted, refused and left waiting. */
function simulate(capacity: number, offered: number[]) {
  const rate = new AdmissionRate(100, 50, 0);
  let [queue, due, now] = [0, 0, 0];
  return offered.map((perSecond) => {
    const second = { served: 0, refused: 0, delayMs: 0 };
    for (let ms = 0; ms < 1000; ms++) {
      now++;
      for (due += perSecond / 1000; due >= 1; due--)
        if (rate.admit(now)) queue++;
        else second.refused++;
      const served = Math.min(queue, capacity / 1000);
      [queue, second.served] = [queue - served, second.served + served];
      second.delayMs = Math.max(second.delayMs, (1000 * queue) / capacity);
      if (now % 100 === 0) rate.adjust((1000 * queue) / capacity, now);
    }
    return second;
  });
}

test.each([200, 1000, 8000])('three times a capacity of %d/s keeps the server busy and its queue short', (capacity) => {
  const [calm, storm] = [Array(5).fill(capacity * 0.8), Array(20).fill(capacity * 3)];
  const seconds = simulate(capacity, [...calm, ...storm, ...calm]);
  expect(seconds.slice(0, 5).map(({ refused }) => refused)).toEqual([0, 0, 0, 0, 0]);
  const steady = seconds.slice(10, 25);
  expect(steady.reduce((sum, { served }) => sum + served, 0) / steady.length).toBeGreaterThan(0.9 * capacity);
  expect(Math.max(...steady.map(({ delayMs }) => delayMs))).toBeLessThan(400);
  expect(seconds.slice(-3).map(({ refused }) => refused)).toEqual([0, 0, 0]);
});

test('a queue before admission sets the limit sooner, and is not taken for a surplus that was admitted', () => {
  const limitAt = (afterMs, beforeMs) => {
    const rate = new AdmissionRate(100, 50, 0);
    for (let count = 0; count < 400; count++) rate.admit(0);
    rate.adjust(afterMs, 400, beforeMs);
    return rate.perSecond;
  };
  expect([limitAt(500, 0), limitAt(0, 499)]).toEqual([Infinity, Infinity]);
  expect([limitAt(0, 500), limitAt(1000, 0)]).toEqual([400, 200]);
});

test('what has waited long is refused only while there is a limit, and not below the floor', () => {
  const rate = new AdmissionRate(100, 50, 0);
  for (let count = 0; count < 400; count++) expect(rate.admit(0, 900)).toBe(true);
  rate.adjust(0, 400, 500);
  expect([rate.admit(400, 251), rate.admit(400, 250)]).toEqual([false, true]);
  rate.adjust(2000, 4000);
  expect([rate.perSecond, rate.admit(4000, 900)]).toEqual([50, true]);
});

test('within a second of the end of a fault, all that was carried before it is admitted again', () => {
  const rate = new AdmissionRate(100, 50, 0);
  const refusedAt = [];
  for (let now = 1; now <= 30_000; now++) {
    if (!rate.admit(now)) refusedAt.push(now);
    if (now % 100 === 0) rate.adjust(now > 10_000 && now < 19_000 ? Math.min(now - 10_000, 1700) : 1, now);
  }
  expect(refusedAt.length).toBeGreaterThan(5000);
  expect(refusedAt.at(-1)).toBeLessThan(20_000);
});
