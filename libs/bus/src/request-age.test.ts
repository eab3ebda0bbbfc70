import { RequestAges } from './request-age';

/** The sender's clock is a day ahead of ours. It waits 2 s for each answer. */
function setUp() {
  const world = { now: 0, silentMs: 0, ahead: 86_400_000 };
  const ages = new RequestAges(
    () => world.silentMs,
    () => world.now,
  );
  const isOverdue = (ageMs) => ages.isOverdue(`_INBOX.a.1_${world.now - ageMs + world.ahead}_2000`);
  return { world, isOverdue, ages };
}

test.each([true, false])('after a freeze, only what has waited too long is overdue; sender known: %s', (known) => {
  const { world, isOverdue } = setUp();
  if (known) expect(isOverdue(1)).toBe(false);
  Object.assign(world, { now: 60_000, silentMs: 10_000 });
  expect([9000, 3000, 1000].map(isOverdue)).toEqual([true, true, !known]);
  world.silentMs = 0;
  expect(isOverdue(1)).toBe(false);
});

test("a request that was held up on its sender's side is overdue", () => {
  const { world, isOverdue } = setUp();
  isOverdue(1);
  world.now = 4000;
  expect([3500, 1500].map(isOverdue)).toEqual([true, false]);
});

test.each([0.92, 1.08])('a clock that is slewed to %s of our speed loses no request', (speed) => {
  const { world, isOverdue } = setUp();
  const verdicts = [1, 100, 900, 4000, 3_600_000].flatMap((gapMs) =>
    Array.from({ length: 1000 }, () => {
      world.now += gapMs;
      world.ahead += Math.round((speed - 1) * gapMs);
      return isOverdue(0);
    }),
  );
  expect(verdicts).not.toContain(true);
});

test('a sender that was suspended is believed again after 5 s', () => {
  const { world, isOverdue } = setUp();
  isOverdue(0);
  Object.assign(world, { now: 600_000, ahead: world.ahead - 600_000 });
  expect(isOverdue(0)).toBe(true);
  world.now += 5000;
  expect(isOverdue(0)).toBe(false);
});

test('a request without a stamp is served', () => {
  const { world, ages } = setUp();
  world.silentMs = 60_000;
  expect([undefined, '_INBOX.a.b', '_INBOX.a.1_1000'].map((reply) => ages.isOverdue(reply))).not.toContain(true);
});
