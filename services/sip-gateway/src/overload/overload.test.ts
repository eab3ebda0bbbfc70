import { ChainToken } from '@cordboard/contracts';
import { mayUsePriority } from '@cordboard/cscf';
import { loadSettings } from '@cordboard/settings';
import { parseRequest } from '@cordboard/sip';
import { octets, requestText } from '@cordboard/testing';
import { Keyring, Tokens } from '@cordboard/tokens';
import { AdmissionRate } from './rate';
import { Shedder } from './shedder';
import { urgencyOf } from './urgency';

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

const tokens = new Tokens(new Keyring(['a key for this test']));
const request = (method, uri = 'sip:b@ims.test', headers = {}) =>
  parseRequest(octets(requestText(method, uri, headers)));

test.each([
  ['new', 'trusted', request('INVITE')],
  ['new', 'trusted', request('REGISTER', undefined, { Authorization: 'Digest nonce="", response=""' })],
  ['new', 'untrusted', request('INVITE', undefined, { 'Resource-Priority': 'wps.0', Priority: 'psap-callback' })],
  ['new', 'phone', request('REGISTER', undefined, { 'Resource-Priority': 'wps.0' })],
  ['answer', 'phone', request('REGISTER', undefined, { Authorization: 'Digest nonce="n", response="6629"' })],
  ['new', 'trusted', request('INVITE', undefined, { Route: '<sip:odi-abc@127.0.0.1;lr>' })],
  [
    'returning',
    'trusted',
    request('INVITE', undefined, { Route: `<sip:${tokens.chain.issue(ChainToken.create())}@127.0.0.1;lr>` }),
  ],
  ['new', 'untrusted', request('INVITE', 'urn:service:sos', { 'Proxy-Authorization': 'Digest response="6629"' })],
  ['inDialog', 'phone', request('BYE', undefined, { To: '<sip:b@ims.test>;tag=1' })],
  ['priority', 'phone', request('INVITE', undefined, { 'Resource-Priority': 'wps.0' })],
  ['emergency', 'phone', request('INVITE', 'urn:service:sos.fire')],
  ['emergency', 'phone', request('REGISTER', undefined, { Contact: '<sip:a@127.0.0.1;sos>' })],
  ['emergency', 'trusted', request('INVITE', undefined, { Priority: 'psap-callback' })],
])('%#: a request is %s, from a sender who is %s', (urgency, sender, message) => {
  expect(urgencyOf(message, sender, tokens)).toBe(urgency);
});

function shedderAt(socketMs, serviceMs, count = jest.fn()) {
  const delay = (ms) => [{ ms, measure: () => undefined, forget: () => undefined }];
  const { overload: settings } = loadSettings(undefined, {});
  let now = 0;
  const ports = {
    settings,
    intake: delay(0)[0],
    sockets: delay(socketMs),
    services: delay(serviceMs),
    count,
    now: () => now,
  };
  const shedder = new Shedder({ ...ports, closing: () => false });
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
  const shedder = shedderAt(socketMs, serviceMs, (name) => shed.add(name.replace('shed_', '')));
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

test.each([
  [['wps.2'], '', ['wps.2', 'WPS.4'], ['wps.1', 'ets.2', 'wps.9', 'wps', 'constructor.2']],
  [['dsn.immediate', 'own.b'], '', ['dsn.routine', 'own.b'], ['dsn.flash', 'own.c']],
  [[], '3', ['wps.3', 'ets.0'], ['wps.2', 'q735.3']],
])('a profile with %j and the service level "%s" allows %j, and not %j', (values, level, allowed, refused) => {
  const priorities = values.map((value) => ({ namespace: value.split('.')[0], level: value.split('.')[1] }));
  const identity = { priorities, servicePriorityLevel: level };
  expect([...allowed, ...refused].filter((value) => mayUsePriority(identity, value))).toEqual(allowed);
});
