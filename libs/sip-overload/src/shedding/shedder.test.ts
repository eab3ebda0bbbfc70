import { parseRequest } from '@cordboard/sip';
import { octets, requestText } from '@cordboard/testing';
import { QueueDelay, ReportedDelay } from './queue-delay';
import { Shedder } from './shedder';

const request = (method) => parseRequest(octets(requestText(method, 'sip:b@ims.test', {})));

function shedderAt(socketMs, serviceMs, count = jest.fn()) {
  const delay = (ms) => [{ ms, measure: () => undefined, forget: () => undefined }];
  let now = 0;
  const options = {
    enabled: true,
    targetDelayMs: 100,
    minPerSecond: 50,
    retryAfterSeconds: () => 4,
    intake: delay(0)[0],
    sockets: delay(socketMs),
    services: delay(serviceMs),
    count,
    now: () => now,
  };
  const shedder = new Shedder({ ...options, closing: () => false });
  now += 2000;
  shedder.adjust();
  return shedder;
}

test.each([
  [0, 0, []],
  [0, 300, ['new']],
  [0, 1600, ['new', 'returning']],
  [1600, 0, ['new', 'returning', 'inDialog']],
])('with %d ms in the socket and %d ms in a service, it sheds %j', (socketMs, serviceMs, expected) => {
  const shed = new Set();
  const shedder = shedderAt(socketMs, serviceMs, (_, { urgency }) => shed.add(urgency));
  for (const urgency of ['new', 'returning', 'inDialog', 'priority', 'emergency'])
    for (let round = 0; round < 300; round++) shedder.shed(request('INVITE'), urgency, '');
  expect([...shed]).toEqual(expected);
});

test('an answer counts only once after a request that was let in, and one source cannot use up the emergency allowance', () => {
  const shedder = shedderAt(0, 300);
  const admits = (message, urgency, source = '127.0.0.2') => !shedder.shed(message, urgency, source);
  const challenged = request('REGISTER');
  expect(admits(challenged, 'new')).toBe(true);
  const flood = Array.from({ length: 1000 }, () => admits(request('REGISTER'), 'emergency'));
  expect(flood.filter(Boolean).length).toBeLessThan(100);
  expect([challenged, challenged, request('REGISTER')].map((one) => admits(one, 'answer'))).toEqual([
    true,
    false,
    false,
  ]);
  expect(admits(request('REGISTER'), 'emergency', '127.0.0.3')).toBe(true);
});

/** A new core that can carry 800 calls a second, but half that at first. Returns each second's refusals and delay. */
function coldStart(perSecond: number, seconds: number, registrations = 0) {
  let [now, queue, served, due] = [0, 0, 0, 0];
  const capacity = () => 800 / (2 - Math.min(served / 3000, 1));
  const waits = (ms) => ({
    get ms() {
      return ms();
    },
    latestMs: 0,
    measure: () => undefined,
    forget: () => undefined,
  });
  const delayMs = () => (1000 * queue) / capacity();
  const shedder = new Shedder({
    ...{ enabled: true, targetDelayMs: 100, minPerSecond: 50, retryAfterSeconds: () => 4, count: () => undefined },
    ...{ intake: waits(() => 0), sockets: [], services: [waits(delayMs)], now: () => now, closing: () => false },
  });
  const [invite, register] = [request('INVITE'), request('REGISTER')];
  for (let count = 0; count < registrations; count++) shedder.shed(register, 'new', '');
  return Array.from({ length: seconds }, () => {
    let refused = 0;
    for (let ms = 0; ms < 1000; ms++) {
      for (due += perSecond / 1000; due >= 1; due--)
        if (shedder.shed(invite, 'new', '')) refused++;
        else queue++;
      const done = Math.min(queue, capacity() / 1000);
      [queue, served] = [queue - done, served + done];
      if (++now % 100 === 0) shedder.adjust();
    }
    return { refused, delayMs: delayMs() };
  });
}

test.each([0, 20_000])(
  'a core that is still slow, after %d registrations, refuses nothing that it will carry',
  (before) => {
    const seconds = coldStart(600, 20, before);
    expect(Math.max(...seconds.map(({ delayMs }) => delayMs))).toBeGreaterThan(700);
    expect([seconds.filter(({ refused }) => refused > 0), seconds.at(-1).delayMs < 10]).toEqual([[], true]);
  },
);

test('a real overload at the start is shed before requests time out, and the delay then falls to its target', () => {
  const delays = coldStart(2400, 30).map(({ delayMs }) => delayMs);
  expect(Math.max(...delays)).toBeLessThan(4000);
  expect(Math.max(...delays.slice(-10))).toBeLessThan(400);
});

test('a service that answers nothing is not taken for a cold one', async () => {
  jest.useFakeTimers();
  const shedder = new Shedder({
    ...{ enabled: true, targetDelayMs: 100, minPerSecond: 1, retryAfterSeconds: () => 4, count: () => undefined },
    ...{
      intake: new ReportedDelay(() => 0),
      sockets: [],
      services: [new QueueDelay(() => new Promise(() => undefined))],
    },
    ...{ now: () => performance.now(), closing: () => false },
  });
  for (let ms = 0; ms < 1500; ms += 100) {
    shedder.shed(request('INVITE'), 'new', '');
    shedder.adjust();
    await jest.advanceTimersByTimeAsync(100);
  }
  jest.useRealTimers();
  expect(shedder.perSecond).toBeLessThan(Infinity);
});
