import { setTimeout as sleep } from 'node:timers/promises';
import { experimentalResult } from '@cordboard/cx';
import { Base, Flags, RELAY_APPLICATION } from '@cordboard/diameter';
import { freePort } from '@cordboard/runtime';
import { eventually } from '@cordboard/testing';
import { baseProtocol, result, resultOf, useDiameter } from '../support/diameter-peer';

const { node, peer } = useDiameter();
const silence = () => undefined;
const isRetransmitted = ({ flags }) => (flags & Flags.retransmitted) !== 0;

async function pair(options = {}) {
  const [a, b] = [await peer('a.test'), await peer('b.test')];
  return { a, b, ...(await node([a.address, { ...b.address, priority: 2 }], options)) };
}

test('the best priority shares the requests by weight, and the next takes over until it is back', async () => {
  const peers = [await peer('a.test'), await peer('b.test'), await peer('c.test')];
  const [a, b, c] = peers;
  const { ask, answerer, table } = await node([{ ...c.address, priority: 2 }, { ...a.address, weight: 3 }, b.address]);
  for (let count = 0; count < 40; count++) await ask();
  expect(peers.map(({ got }) => got.length)).toEqual([30, 10, 0]);
  a.stop();
  b.base = () => [result(3004)];
  b.wire.stop();
  expect(await answerer()).toBe('c.test');
  b.base = baseProtocol;
  await eventually(() => expect(table.listed[2].okay).toBe(true));
  expect(await answerer()).toBe('b.test');
});

describe('failover', () => {
  test.each([
    ['closes the connection', (a) => void a.wire.stop(), {}, 20_000, true],
    ['does not answer in half of the time', silence, {}, 1500, true],
    ['fails the watchdog', (a) => void (a.base = silence), { watchdogMs: 400 }, 600_000, true],
    ['is too busy', () => [result(3004)], {}, 20_000, false],
    ['cannot deliver', () => [result(3002)], {}, 20_000, false],
  ])('a request goes to the next peer when the first %s', async (_, misbehave, options, timeoutMs, flagged) => {
    const { a, b, answerer } = await pair(options);
    a.cx = () => misbehave(a);
    expect(await answerer('user', timeoutMs)).toBe('b.test');
    const [[first], [second]] = [a.got, b.got];
    expect([isRetransmitted(first), isRetransmitted(second), second.endToEnd, second.avps]).toEqual([
      false,
      flagged,
      first.endToEnd,
      first.avps,
    ]);
  });

  test('a final error is not taken to another peer, and the last "too busy" is the answer', async () => {
    const { a, b, ask } = await pair();
    a.cx = () => [result(5012)];
    expect([resultOf(await ask()), b.got]).toEqual([5012, []]);
    a.cx = b.cx = () => [result(3004)];
    expect([resultOf(await ask()), a.got.length, b.got.length]).toEqual([3004, 2, 1]);
  });

  test('a slow answer still counts', async () => {
    const { a, b, answerer } = await pair();
    a.cx = b.cx = silence;
    const asking = answerer('user', 2000);
    await b.wire.requests.take();
    a.wire.answer(await a.wire.requests.take(), [result(2001)]);
    expect(await asking).toBe('a.test');
  });

  test('a frozen peer is passed over long before Tw, and used again at its first word', async () => {
    const { a, answerer, peer } = await pair();
    a.wire.socket.pause();
    expect(await answerer('user', 1000)).toBe('b.test');
    await eventually(() => expect(peer.description).toMatch(/suspect/));
    expect(await answerer('user', 600_000)).toBe('b.test');
    a.wire.socket.resume();
    await eventually(() => expect(peer.okay).toBe(true));
    expect([await answerer(), a.got.length, a.wires.length]).toEqual(['a.test', 2, 1]);
  });

  test('pending requests are bounded, and a time-out makes room', async () => {
    const { a, b, ask } = await pair({ maxPending: 2 });
    a.cx = b.cx = silence;
    const pending = Promise.allSettled([1, 2, 3, 4].map(() => ask('user', 500)));
    await expect(ask()).rejects.toThrow('2 requests already await an answer');
    expect((await pending).map(({ reason }) => reason.message)).toEqual(Array(4).fill('no answer within 500 ms'));
    expect([a.got.length, b.got.map(isRetransmitted)]).toEqual([2, [false, false]]);
    a.cx = () => [result(2001)];
    expect(resultOf(await ask())).toBe(2001);
  });
});

describe('an SLF', () => {
  const ALL_USER = 6;
  const redirect = (hosts, usage?, seconds = 60) => [
    result(3006),
    ...hosts.map((host) => Base.RedirectHost.of(`aaa://${host};transport=tcp`)),
    ...(usage === undefined ? [] : [Base.RedirectHostUsage.of(usage), Base.RedirectMaxCacheTime.of(seconds)]),
  ];
  async function agent(name) {
    const one = await peer(name);
    one.base = () => [result(2001), Base.AuthApplicationId.of(RELAY_APPLICATION)];
    return one;
  }
  async function network() {
    const [slf, a, b] = [await agent('slf.test'), await peer('a.test'), await peer('b.test')];
    return { slf, a, b, ...(await node([{ ...a.address, weight: 0 }, { ...b.address, weight: 0 }, slf.address])) };
  }

  test.each([
    ['no usage', undefined, 3],
    ['DONT_CACHE', 0, 3],
    ['ALL_SESSION', 1, 3],
    ['ALL_USER', ALL_USER, 2],
    ['REALM_AND_APPLICATION', 3, 1],
    ['ALL_HOST', 5, 1],
  ])('redirects with %s', async (_, usage, asked) => {
    const { slf, b, answerer } = await network();
    slf.cx = () => redirect(['B.test'], usage);
    for (const user of ['alice', 'alice', 'bob']) expect(await answerer(user)).toBe('b.test');
    expect(slf.got).toHaveLength(asked);
    expect(b.got.map((one) => [Base.DestinationHost.in(one.avps), isRetransmitted(one)])).toEqual(
      Array(3).fill(['b.test', false]),
    );
  });

  test.each([
    ['the time is up', () => sleep(1100), 1],
    ['the HSS is gone', (a) => a.stop(), 60],
    ['the HSS no longer knows the user', (a) => (a.cx = () => [experimentalResult(5001)]), 60],
  ])('is asked again when %s', async (_, change, seconds) => {
    const { slf, a, answerer } = await network();
    slf.cx = () => redirect(['a.test'], ALL_USER, seconds);
    expect(await answerer()).toBe('a.test');
    slf.cx = () => redirect(['b.test'], ALL_USER);
    await change(a);
    expect(await answerer()).toBe('b.test');
  });

  test('may name hosts that are not listed, which are dialled once and in order', async () => {
    const [slf, hss] = [await agent('slf.test'), await peer('hss.test')];
    const { answerer, ask } = await node([slf.address]);
    const dead = `127.0.0.1:${await freePort()}`;
    slf.cx = () => redirect([dead, `127.0.0.1:${hss.address.port}`]);
    expect([...(await Promise.all([answerer(), answerer()])), hss.wires.length]).toEqual(['hss.test', 'hss.test', 1]);
    slf.cx = () => redirect([dead]);
    await expect(ask()).rejects.toThrow('redirected to 127.0.0.1, which cannot be reached');
  });

  test('behind a relay is followed through the relay', async () => {
    const relay = await agent('dra.test');
    const { answerer, history } = await node([relay.address]);
    relay.cx = ({ avps }) => {
      const host = Base.DestinationHost.in(avps);
      return [Base.OriginHost.of(host ?? 'slf.test'), ...(host ? [result(2001)] : redirect(['127.0.0.9']))];
    };
    expect([await answerer(), history]).toEqual(['127.0.0.9', ['open to dra.test']]);
  });

  test('that redirects in a circle, or to nothing, is not followed for ever', async () => {
    const { slf, a, ask } = await network();
    slf.cx = a.cx = () => redirect(['a.test'], ALL_USER);
    expect([resultOf(await ask()), a.got.length]).toEqual([3006, 3]);
    slf.cx = () => redirect([]);
    expect([resultOf(await ask()), a.got.length]).toEqual([3006, 3]);
  });
});
