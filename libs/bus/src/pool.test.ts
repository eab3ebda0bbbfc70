import { Pool } from './pool';

const say = (pool, instance, more = {}, now = 0) =>
  pool.hear({ instance, share: 1, leaving: false, besideOlder: false, ...more }, now);

function poolOf(replicas) {
  const pool = new Pool();
  for (const [instance, more] of Object.entries(replicas)) say(pool, instance, more);
  return pool;
}

/** How many of 100 requests each gets, if all are answered at once but by those that are `stuck`. */
function sharesOf(pool, stuck = []) {
  const shares = {};
  for (let count = 0; count < 100; count++) {
    const replica = pool.choose();
    const name = replica?.instance ?? 'the queue group';
    shares[name] = (shares[name] ?? 0) + 1;
    if (stuck.includes(name)) replica.outstanding++;
  }
  return shares;
}

test.each([
  ['equals share alike', { a: {}, b: {} }, { a: 50, b: 50 }],
  ['so do those that are equally new', { a: { share: 0.1 }, b: { share: 0.1 } }, { a: 50, b: 50 }],
  ['one that warms up gets its part of a share', { a: {}, b: { share: 0.25 } }, { a: 87, b: 13 }],
  ['one that is not ready gets none', { a: {}, b: { share: 0 } }, { a: 100 }],
  ['unless none is', { a: { share: 0 }, b: { share: 0 } }, { a: 50, b: 50 }],
  ['one that leaves gets none', { a: { share: 0 }, b: { leaving: true } }, { a: 100 }],
  ['older ones are in the queue group', { a: {}, b: { besideOlder: true } }, { 'the queue group': 100 }],
  ['so is one that has not been heard', {}, { 'the queue group': 100 }],
])('%s', (_, replicas, shares) => expect(sharesOf(poolOf(replicas))).toEqual(shares));

test('one that has just frozen gets one request', () => {
  expect(sharesOf(poolOf({ a: {}, b: {} }), ['b'])).toEqual({ a: 99, b: 1 });
});

test('one that warms up takes over from one that has just frozen', () => {
  expect(sharesOf(poolOf({ a: { share: 0.25 }, b: {} }), ['b']).b).toBeLessThanOrEqual(4);
});

test('one that is silent for three rounds is gone, and is lost unless it took its leave', () => {
  const pool = poolOf({ a: {}, b: {}, c: { leaving: true } });
  expect([1, 2, 3].map(() => (say(pool, 'a'), pool.nextRound()))).toEqual([0, 0, 1]);
  expect(sharesOf(pool)).toEqual({ a: 100 });
});

test('one that has missed the heartbeats that another has sent gets none, even before a round has passed', () => {
  const pool = poolOf({ a: {}, b: {} });
  say(pool, 'a', {}, 5000);
  expect(sharesOf(pool)).toEqual({ a: 100 });
});

test('one that is set aside is back with its next heartbeat', () => {
  const pool = poolOf({ a: {} });
  pool.setAside(pool.choose());
  expect(pool.choose()).toBeUndefined();
  say(pool, 'a');
  expect(sharesOf(pool)).toEqual({ a: 100 });
});
