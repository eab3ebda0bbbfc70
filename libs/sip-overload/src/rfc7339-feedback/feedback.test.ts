import { createResponse, parseRequest } from '@cordboard/sip';
import { FakeClock, octets, requestText } from '@cordboard/testing';
import { TokenBucket } from '../meters/token-bucket';
import { FeedbackClient } from './client';
import { MessageMix } from './message-mix';
import { SelfLimiting } from './self-limiting';
import { FeedbackServer, REVISE_EVERY_MS } from './server';

const requestOf = (method, headers = {}) => parseRequest(octets(requestText(method, 'sip:a@h', headers)));

describe('our client and our server of RFC 7339 together', () => {
  const SERVER = { address: '192.0.2.1', port: 5060 };
  const plain = requestOf('MESSAGE');
  const marked = requestOf('MESSAGE', { Via: 'SIP/2.0/UDP h;branch=z9hG4bK1;oc;oc-algo="loss"' });

  /** A client and a sender that takes no part offer 500 calls a second each. Each call that is admitted has a BYE. */
  function run(capacities: number[]) {
    let now = 1_000_000;
    const handlers = [];
    const meshOf = (name) => ({
      on: (_, handler) => handlers.push([name, handler]),
      broadcast: (content) => handlers.forEach(([other, handler]) => other !== name && handler(content, name)),
    });
    const gateways = capacities.map((capacity, index) => ({
      bucket: new TokenBucket(capacity, 1),
      feedback: new FeedbackServer({
        mesh: meshOf(`gateway ${index}`),
        count: () => undefined,
        perSecond: () => capacity,
        now: () => now,
        wall: () => now,
      }),
    }));
    const alone = { on: () => undefined, broadcast: () => undefined };
    const client = new FeedbackClient(
      (address) => address === SERVER.address,
      alone,
      () => undefined,
      () => now,
    );
    function offer({ feedback, bucket }, original, urgency) {
      const request = original.clone();
      const [stamp, response] = [feedback.accept(request), createResponse(request, 200)];
      const shed = feedback.shed(request, urgency, () =>
        urgency !== 'new' || bucket.take(now) ? undefined : { cause: 'full' },
      );
      stamp?.(response);
      client.onFeedback(response.via.params, SERVER);
      return !shed;
    }
    const sums = { client: 0, refused: 0, other: 0 };
    for (let step = 0; step < 10_000; step++, now += 2) {
      if (now % REVISE_EVERY_MS === 0) for (const { feedback } of gateways) feedback.revise();
      const gateway = gateways[(Math.imul(step, 0x9e3779b1) >>> 8) % gateways.length];
      const weight = step < 5000 ? 0 : 0.1;
      const sendOther = () => void (sums.other += offer(gateway, plain, 'new') ? weight : 0);
      if (step % 7 < 3) sendOther();
      if (client.holdsBack(SERVER, 'new') === undefined) {
        const admitted = offer(gateway, marked, 'new');
        if (admitted && !client.holdsBack(SERVER, 'priority')) offer(gateway, marked, 'inDialog');
        sums[admitted ? 'client' : 'refused'] += weight;
      }
      if (step % 7 >= 3) sendOther();
    }
    return sums;
  }

  test.each([[[300]], [[100, 100, 100]]])(
    'fill gateways that admit %j, in fair shares and with few refusals',
    (capacities) => {
      const { client, refused, other } = run(capacities);
      expect(client + other).toBeGreaterThan(280);
      expect(Math.abs(client - other)).toBeLessThan(45);
      // Without feedback it would be 350 a second.
      expect(refused).toBeLessThan(35);
    },
  );
});

test.each([
  [10, [25, 0, 0, 0]],
  [60, [100, 50, 0, 0]],
  [85, [100, 100, 50, 0]],
  [100, [100, 100, 100, 100]],
])('at %i%%, the categories of a mix of 4, 4, 1 and 1 lose %j percent', (percent, expected) => {
  const mix = new MessageMix();
  const round = ['new', 'begun', 'new', 'begun', 'priority', 'new', 'begun', 'new', 'begun', 'emergency'] as const;
  const lostIn = (rounds, asked) =>
    Array.from({ length: rounds }, () => round.filter((category) => mix.loses(category, asked))).flat();
  expect(lostIn(100, 0)).toEqual([]);
  const lost = lostIn(100, percent);
  Object.entries({ new: 4, begun: 4, priority: 1, emergency: 1 }).forEach(([category, weight], index) => {
    const share = lost.filter((one) => one === category).length / weight;
    expect(Math.abs(share - expected[index])).toBeLessThanOrEqual(5);
  });
});

test('a server that keeps failing is probed ever more seldom, and anew after it has responded', () => {
  const silence = new SelfLimiting();
  const probes = () => {
    for (let failures = 0; failures < 3; failures++) silence.noteFailure(0);
    return Array.from({ length: 100 }, (_, second) => second).filter((second) => !silence.stops(1000 * second));
  };
  expect(probes()).toEqual([1, 3, 7, 15, 31, 63, 95]);
  silence.noteResponse();
  expect([silence.stops(0), probes()[1]]).toEqual([false, 3]);
});

test('oc-seq goes on rising when the wall clock is set back', () => {
  const clock = new FakeClock();
  const { now, wall } = clock;
  const feedback = new FeedbackServer({
    mesh: { on: jest.fn() },
    count: jest.fn(),
    perSecond: () => Infinity,
    now,
    wall,
  });
  const sequence = () => {
    const request = requestOf('MESSAGE', { Via: 'SIP/2.0/UDP h;branch=z9hG4bK1;oc' });
    const response = createResponse(request, 200);
    feedback.accept(request)(response);
    return Number(response.via.params.get('oc-seq'));
  };
  const before = sequence();
  clock.epoch -= 3_600_000;
  clock.advance(1000);
  expect([before, sequence()]).toEqual([(clock.wall() + 3_599_000) / 1000, before + 1]);
});
