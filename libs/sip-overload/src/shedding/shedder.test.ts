import { parseRequest } from '@cordboard/sip';
import { octets, requestText } from '@cordboard/testing';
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
