import { FakeClock } from '@cordboard/testing';
import { FailureLimiter } from './failure-limiter';

const flow = (address, port) => ({ id: `${address} ${port}`, remote: { address, port } });
const [attacker, neighbour, elsewhere] = [flow('127.0.0.2', 1), flow('127.0.0.2', 2), flow('127.0.0.3', 1)];
let clock: FakeClock, limiter: FailureLimiter;

beforeEach(() => {
  clock = new FakeClock();
  limiter = new FailureLimiter(clock, 3, 60_000, () => new Map());
});

function failThrice() {
  for (let count = 0; count < 3; count++) {
    limiter.guess(attacker, 'bob', 'new');
    limiter.failed(attacker, 'bob');
  }
}

test('only the failing flow is refused, only for that identity, and only for the window', () => {
  failThrice();
  const blocked = [
    limiter.blockedFor(attacker, 'bob'),
    limiter.blockedFor(attacker, 'carol'),
    limiter.blockedFor(neighbour, 'bob'),
  ];
  expect(blocked).toEqual([60_000, 0, 0]);
  clock.advance(60_000);
  expect(limiter.blockedFor(attacker, 'bob')).toBe(0);
});

test('guessing in a burst earns one guess a second', () => {
  const delays = Array.from({ length: 22 }, () => limiter.guess(attacker, 'bob', 'new'));
  expect([...delays.slice(0, 6), delays.at(-1)]).toEqual([0, 0, 0, 0, 1000, 2000, undefined]);
  expect(limiter.guess(elsewhere, 'bob', 'new')).toBe(0);
});

const fromPorts = (first, count) =>
  Array.from({ length: count }, (_, index) => limiter.guess(flow('127.0.0.2', first + index), 'bob', 'new'));

test('however many ports guess, a new flow is checked within 4 s, and no port gets a second guess out of turn', () => {
  fromPorts(100, 5000);
  expect(new Set(fromPorts(100, 5000))).toEqual(new Set([undefined]));
  expect(limiter.guess(neighbour, 'bob', 'new')).toBe(4000);
});

test('a flow keeps its chance when its answer only leads to another challenge', () => {
  fromPorts(100, 30);
  limiter.guess(neighbour, 'bob', 'new');
  limiter.excuse(neighbour, 'bob');
  expect([limiter.guess(neighbour, 'bob', 'new'), limiter.guess(neighbour, 'bob', 'new')]).toEqual([4000, undefined]);
});

test('the addresses of an IPv6 host give it no more guesses than the ports of one', () => {
  const guess = (index) => limiter.guess(flow(`2001:db8::${index % 1000}`, Math.floor(index / 1000)), 'bob', 'new');
  const delays = Array.from({ length: 66_000 }, (_, index) => guess(index));
  expect(delays.filter((delay) => delay !== undefined)).toHaveLength(3 + 2 ** 16);
});

test('an IPv6 host gains nothing from its other addresses', () => {
  const delays = [1, 2, 3, 4, 5].map((host) => limiter.guess(flow(`2001:db8::${host}`, 1), 'bob', 'new'));
  expect(delays.at(-1)).toBe(1000);
});

test('a flow that has registered never waits, and right answers do not add up', () => {
  for (let port = 10; port < 20; port++) {
    expect(limiter.guess(flow('127.0.0.2', port), 'bob', 'new')).toBe(0);
    limiter.excuse(flow('127.0.0.2', port), 'bob');
    limiter.succeeded(flow('127.0.0.2', port), 'bob', 'known');
  }
  failThrice();
  limiter.guess(neighbour, 'bob', 'new');
  expect([limiter.guess(neighbour, 'bob', 'new'), limiter.guess(flow('127.0.0.2', 10), 'bob', 'new')]).toEqual([
    1000, 0,
  ]);
});

test('a phone whose NAT has given it a new port passes a full queue once, by its Call-ID', () => {
  limiter.succeeded(flow('127.0.0.2', 10), 'bob', 'known');
  for (let port = 100; port < 130; port++) limiter.guess(flow('127.0.0.2', port), 'bob', 'new');
  expect([limiter.guess(neighbour, 'bob', 'known'), limiter.guess(neighbour, 'bob', 'known')]).toEqual([0, undefined]);
});

test('answers to the challenges of another gateway use the same few guesses, in a burst too', () => {
  const verdicts = Array.from({ length: 5 }, () => limiter.guessUnconfirmed(attacker, 'bob'));
  expect(verdicts.map(Boolean)).toEqual([true, true, true, false, false]);
  expect(fromPorts(100, 2)).toEqual([0, 1000]);
  for (const onVerdict of verdicts) onVerdict?.(true);
  expect([limiter.guessUnconfirmed(neighbour, 'bob'), limiter.guess(attacker, 'bob', 'new')]).toEqual([
    undefined,
    2000,
  ]);
});

test('forged answers leave nothing behind', () => {
  for (let count = 0; count < 100; count++) limiter.guessUnconfirmed(neighbour, 'bob')(false);
  expect(fromPorts(100, 5)).toEqual([0, 0, 0, 0, 1000]);
});
