import { FakeClock, FakeNetwork, octets, requestText, SEEDED } from '@cordboard/testing';
import fc from 'fast-check';
import { createResponse, DEFAULT_LIMITS, parseRequest } from '..';
import { Refusals } from './refusals';

function client(method, transport = 'UDP') {
  const net = new FakeNetwork({});
  const seen: unknown[] = [];
  const flow = net.flow('peer', transport);
  const start = net.clock.time;
  net.transactions.send(parseRequest(octets(requestText(method, 'sip:b@h'))), flow, {
    onResponse: ({ status }) => seen.push(status),
    onFailure: (failure) => seen.push(failure),
  });
  return { net, seen, flow, times: () => net.sent.map(({ at }) => at - start) };
}

function server(method, headers = {}, transport = 'UDP', limits = DEFAULT_LIMITS) {
  const [requests, acks] = [[], []];
  const net = new FakeNetwork(
    { onRequest: (request, transaction) => requests.push({ request, transaction }), onAck: (ack) => acks.push(ack) },
    undefined,
    limits,
  );
  const text = requestText(method, 'sip:b@h', headers);
  const receive = (as = method, from?) => net.receive(text.replaceAll(method, as), net.flow(from, transport));
  receive();
  const respond = (status) => requests[0].transaction.respond(createResponse(requests[0].request, status, 't'));
  return { net, requests, acks, receive, respond };
}

describe('INVITE client', () => {
  test('Timer A doubles until Timer B', () => {
    const { net, seen, times } = client('INVITE');
    net.clock.advance(31_999);
    expect([times(), seen]).toEqual([[0, 500, 1500, 3500, 7500, 15_500, 31_500], []]);
    net.clock.advance(1);
    expect([seen, net.transactions.size]).toEqual([['timeout'], 0]);
  });

  test('a provisional response stops both', async () => {
    const { net, seen, times } = client('INVITE');
    await net.reply('peer', 180);
    net.clock.advance(100_000);
    expect([times(), seen]).toEqual([[0], [180]]);
  });

  test('each copy of a failure gets an ACK, and the user sees one', async () => {
    const { net, seen } = client('INVITE');
    await net.reply('peer', 486);
    await net.reply('peer', 486);
    expect([net.labels('peer'), seen]).toEqual([['INVITE', 'ACK', 'ACK'], [486]]);
    expect(net.last('peer').via).toEqual(net.last('peer', 'INVITE').via);
    expect(net.last('peer').to.params.get('tag')).toBe('peer');
  });

  test('RFC 6026: each 2xx goes up until Timer M, and is a stray after it', async () => {
    const { net, seen } = client('INVITE', 'TCP');
    for (const status of [200, 180, 486, 200]) await net.reply('peer', status);
    net.clock.advance(32_000);
    await net.reply('peer', 200);
    expect([seen, net.labels('peer'), net.counters]).toEqual([[200, 200], ['INVITE'], { stray_responses: 1 }]);
  });

  test('a connection that closes is a transport error, and nothing is retransmitted on one', () => {
    const { net, seen, flow, times } = client('INVITE', 'TCP');
    net.clock.advance(5000);
    flow.close();
    expect([times(), seen]).toEqual([[0], ['transport']]);
  });
});

describe('non-INVITE client', () => {
  test('Timer E is capped at T2 until Timer F', () => {
    const { net, seen, times } = client('BYE');
    net.clock.advance(40_000);
    expect([times(), seen]).toEqual([
      [0, 500, 1500, 3500, 7500, 11_500, 15_500, 19_500, 23_500, 27_500, 31_500],
      ['timeout'],
    ]);
  });

  test('in Proceeding it goes on at T2, and a repeated final response is absorbed', async () => {
    const { net, seen, times } = client('BYE');
    await net.reply('peer', 100, { method: 'BYE' });
    net.clock.advance(5000);
    await net.reply('peer', 200, { method: 'BYE' });
    await net.reply('peer', 200, { method: 'BYE' });
    net.clock.advance(5000);
    expect([times(), seen, net.transactions.size]).toEqual([[0, 500, 4500], [100, 200], 0]);
  });
});

describe('INVITE server', () => {
  test('a retransmission gets the last provisional response', () => {
    const { net, requests, receive, respond } = server('INVITE');
    receive();
    respond(180);
    receive();
    expect([net.labels(), requests.length]).toEqual([[100, 100, 180, 180], 1]);
  });

  test('Timer G repeats a failure until the ACK, which is absorbed', () => {
    const { net, acks, receive, respond } = server('INVITE');
    respond(404);
    net.clock.advance(1600);
    receive('ACK');
    receive('ACK');
    net.clock.advance(5000);
    expect([net.labels(), acks, net.transactions.size]).toEqual([[100, 404, 404, 404], [], 0]);
  });

  test('RFC 6026: Accepted absorbs the INVITE, sends each 2xx and passes the ACK up', () => {
    const { net, requests, acks, receive, respond } = server('INVITE');
    respond(200);
    receive();
    respond(200);
    respond(486);
    receive('ACK');
    expect([net.labels(), requests.length, acks.length]).toEqual([[100, 200, 200], 1, 1]);
  });

  test('only its sender can cancel it', () => {
    const { net, requests, receive } = server('INVITE');
    const onCancel = (requests[0].transaction.onCancel = jest.fn());
    receive('CANCEL', '127.0.0.66');
    expect([net.labels('127.0.0.66'), onCancel.mock.calls.length]).toEqual([[481], 0]);
    receive('CANCEL');
    receive('CANCEL');
    expect([net.labels(), onCancel.mock.calls.length]).toEqual([[100, 200, 200], 1]);
  });

  test('a request of RFC 2543, without a branch, is matched too', () => {
    const { requests, receive, net } = server('INVITE', { Via: 'SIP/2.0/UDP 127.0.0.9' });
    receive();
    net.receive(requestText('INVITE', 'sip:b@h', { Via: 'SIP/2.0/UDP 127.0.0.9' }));
    expect(requests).toHaveLength(2);
  });
});

describe('non-INVITE server', () => {
  test('a retransmission gets nothing, then the final response, until Timer J', () => {
    const { net, requests, receive, respond } = server('BYE');
    receive();
    respond(200);
    respond(500);
    receive();
    net.clock.advance(32_000);
    expect([net.labels(), requests.length, net.transactions.size]).toEqual([[200, 200], 1, 0]);
  });

  test('RFC 4320: a late 100, no other provisional response and no 408', () => {
    const { net, respond } = server('MESSAGE');
    respond(180);
    net.clock.advance(3499);
    expect(net.labels()).toEqual([]);
    net.clock.advance(1);
    respond(408);
    expect(net.labels()).toEqual([100]);
  });
});

test('received and rport are filled in, and a received that the sender wrote is overwritten', () => {
  const { net } = server('INVITE', {
    Via: 'SIP/2.0/UDP phone.test;branch=z9hG4bK1;received=127.0.0.66;maddr=127.0.0.66;rport',
  });
  expect(net.last('127.0.0.9').get('Via')).toBe(
    'SIP/2.0/UDP phone.test;branch=z9hG4bK1;received=127.0.0.9;maddr=127.0.0.66;rport=5060',
  );
});

test('past the limit a new request gets 503, and a CANCEL still works', () => {
  const { net, receive } = server('INVITE', {}, 'UDP', { ...DEFAULT_LIMITS, transactions: 1 });
  net.receive(requestText('INVITE', 'sip:c@h'));
  receive('CANCEL');
  expect([net.labels(), net.counters]).toEqual([[100, 503, 200], { limit_transactions: 1 }]);
});

test('RFC 3261 8.2.7: a copy of a request that was shed gets the same 503, for as long as one can be under way', () => {
  const [requests, verdicts] = [[], [{ cause: 'busy', retryAfterSeconds: 7 }]];
  const net = new FakeNetwork({ onRequest: (request) => requests.push(request.target), shed: () => verdicts.pop() });
  const text = requestText('INVITE', 'sip:shed@h');
  net.receive(text);
  net.clock.advance(4999);
  net.receive(text);
  net.receive(requestText('INVITE', 'sip:other@h'));
  expect([net.labels(), requests]).toEqual([[503, 503, 100], ['sip:other@h']]);
  expect(net.sent[1].message.toBuffer()).toEqual(net.sent[0].message.toBuffer());
  net.clock.advance(1);
  net.receive(text);
  expect(requests).toEqual(['sip:other@h', 'sip:shed@h']);
});

test('what is remembered of shed requests has a bound in bytes, however long their branches', () => {
  const refusals = new Refusals(new FakeNetwork({ onRequest: () => undefined }).clock);
  const keys = Array.from({ length: 200 }, (_, index) => String(index).padEnd(60_000));
  for (const key of keys) refusals.add(key, { cause: 'busy', retryAfterSeconds: 1 });
  expect([refusals.of(keys[0]), refusals.of(keys[199])?.cause]).toEqual([undefined, 'busy']);
});

test('one stranger cannot take all the room, and strangers together leave some', () => {
  const user = { onRequest: () => undefined, isPrivileged: (address) => address === '127.0.0.1' };
  const net = new FakeNetwork(user, undefined, { ...DEFAULT_LIMITS, transactions: 10 });
  const admitted = (address, count) => {
    for (let sent = 0; sent < count; sent++) net.receive(requestText('INVITE', 'sip:b@h'), net.flow(address));
    return net.labels(address).filter((status) => status === 100).length;
  };
  expect([2, 3, 4, 1].map((host) => admitted(`127.0.0.${host}`, 5))).toEqual([3, 3, 2, 2]);
});

test('under loss, duplication and reordering, each user hears once and everything ends', () => {
  // Each of the first datagrams is delivered after each of its delays: never, once or twice.
  const fates = fc.array(fc.array(fc.integer({ min: 0, max: 3000 }), { maxLength: 2 }), { maxLength: 5 });
  fc.assert(
    fc.property(
      fc.constantFrom(['INVITE', 486], ['BYE', 200], ['MESSAGE', 404]),
      fates,
      fc.integer({ min: 0, max: 5000 }),
      ([method, status], planned, thinking) => {
        const clock = new FakeClock();
        const [requests, finals] = [[], []];
        const near = new FakeNetwork({}, clock);
        const far = new FakeNetwork(
          {
            onRequest(request, transaction) {
              requests.push(request.method);
              clock.after(thinking, () => transaction.respond(createResponse(request, status)));
            },
          },
          clock,
        );
        const queue = [...planned];
        const carryTo = (receiver) => (bytes) =>
          (queue.shift() ?? [10]).forEach((delay) => clock.after(delay, () => receiver.receive(bytes)));
        [near.onSend, far.onSend] = [carryTo(far), carryTo(near)];
        near.transactions.send(parseRequest(octets(requestText(method, 'sip:b@h'))), near.flow(), {
          onResponse: (response) => response.status >= 200 && finals.push(response.status),
          onFailure: (failure) => finals.push(failure),
        });
        clock.advance(120_000);
        expect({ requests, finals }).toEqual({ requests: [method], finals: [status] });
        expect([near.transactions.size, far.transactions.size, clock.pending]).toEqual([0, 0, 0]);
      },
    ),
    SEEDED,
  );
});

describe.each(['UDP', 'TCP'])('over %s, the user hears', (transport) => {
  function answersAfter(method, end) {
    const answered = jest.fn();
    const onRequest = (request, transaction) => end(transaction, (status) => createResponse(request, status, 't'));
    const net = new FakeNetwork({ onRequest, onUnanswered: () => answered });
    net.receive(requestText(method, 'sip:b@h'), net.flow('peer', transport));
    net.transactions.close();
    return answered.mock.calls.length;
  }

  test.each(['INVITE', 'REGISTER'])('once that a %s needs no further response, and not before', (method) => {
    const responding = (status) => (transaction, response) => transaction.respond(response(status));
    const ends = [...[100, 180, 200, 401, 408].map(responding), (transaction) => transaction.drop()];
    expect(ends.map((end) => answersAfter(method, end))).toEqual([0, 0, 1, 1, 1, 1]);
  });
});
