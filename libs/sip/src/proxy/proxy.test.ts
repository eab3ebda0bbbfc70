import { FakeNetwork, requestText, SEEDED } from '@cordboard/testing';
import fc from 'fast-check';
import { HookList, HookRunner, loopMark, refuseUnforwardable, ResponseContext } from '..';

const [A, B, C] = ['127.0.1.1', '127.0.1.2', '127.0.1.3'];

const errors = [];
afterEach(() => expect(errors).toEqual([]));

/** A proxy that sends a request to groups of hosts. The caller's side is reliable, so responses are not repeated. */
async function proxy(
  groups: string[][],
  {
    method = 'INVITE',
    uri = `sip:b@${A}`,
    headers = {},
    body = '',
    target = {},
    hooks = {},
    setUp = (net) => net,
  } = {},
) {
  const net = new FakeNetwork({
    onRequest(request, transaction) {
      const mark = loopMark(request, 'salt');
      const refusal = refuseUnforwardable(request, mark, []);
      if (refusal) return transaction.respond(refusal);
      const targetOf = (host) => ({
        request: Object.assign(request.clone(), host && { target: `sip:b@${host}` }),
        role: 'test',
        ...target,
      });
      const list = new HookList([hooks], new HookRunner(net.clock, (error) => void errors.push(error)));
      const context = new ResponseContext(net, list, { request, transaction, mark }, undefined);
      context.forward(groups.map((group) => group.map(targetOf)));
    },
  });
  setUp(net);
  const text = requestText(method, uri, headers, body);
  const send = async (message) => {
    net.receive(message, net.flow(undefined, 'TCP'));
    await net.clock.run();
  };
  await send(text);
  return Object.assign(net, {
    cancel: () => send(text.replaceAll('INVITE', 'CANCEL').replace('CSeq', 'Reason: Q.850;cause=16\r\nCSeq')),
  });
}

describe('forking', () => {
  test('the first 2xx wins, the others are cancelled, and a late or repeated 2xx still goes up', async () => {
    const net = await proxy([[A, B, C]]);
    await net.reply(A, 180);
    await net.reply(B, 200);
    expect(net.last(A, 'CANCEL').get('Reason')).toMatch(/cause=200/);
    // C has not answered at all, so its CANCEL must wait.
    expect(net.labels(C)).toEqual(['INVITE']);
    await net.reply(C, 180);
    expect(net.labels(C)).toEqual(['INVITE', 'CANCEL']);
    await net.reply(C, 487);
    await net.reply(A, 200);
    await net.reply(B, 200);
    expect(net.labels()).toEqual([100, 180, 200, 200, 200]);
    expect(net.last('127.0.0.9').list('Via')).toHaveLength(1);
  });

  test('groups are tried one after another', async () => {
    const net = await proxy([[A], [B]]);
    expect(net.labels(B)).toEqual([]);
    await net.reply(A, 486);
    await net.reply(B, 200);
    expect(net.labels()).toEqual([100, 200]);
  });

  test('a 6xx cancels the others and starts no further group', async () => {
    const net = await proxy([[A, B], [C]]);
    await net.reply(A, 180);
    await net.reply(B, 603);
    await net.reply(A, 487);
    expect([net.labels(), net.labels(A), net.labels(C)]).toEqual([[100, 180, 603], ['INVITE', 'CANCEL', 'ACK'], []]);
  });

  test.each([
    [[500, 404], 404],
    [[486, 302], 302],
    [[404, 484], 484],
    [[408, 486], 486],
    [[503, 503], 500],
    [[430, 500], 480],
  ])('of %j the caller gets %i', async ([first, second], best) => {
    const net = await proxy([[A, B]]);
    await net.reply(A, first);
    await net.reply(B, second);
    expect(net.labels()).toEqual([100, best]);
  });

  test('challenges are merged', async () => {
    const net = await proxy([[A, B, C]]);
    await net.reply(A, 401, { headers: { 'WWW-Authenticate': 'Digest realm="a"' } });
    await net.reply(B, 407, { headers: { 'Proxy-Authenticate': 'Digest realm="b"' } });
    await net.reply(C, 401, { headers: { 'WWW-Authenticate': 'Digest realm="c"' } });
    const response = net.last('127.0.0.9');
    expect([response.status, ...response.lines('WWW-Authenticate'), ...response.lines('Proxy-Authenticate')]).toEqual([
      401,
      'Digest realm="a"',
      'Digest realm="c"',
      'Digest realm="b"',
    ]);
  });

  test('RFC 5393: branches share Max-Breadth, and go in turns when it is too small', async () => {
    const wide = await proxy([[A, B, C]]);
    expect(wide.last(A).get('Max-Breadth')).toBe('20');
    const narrow = await proxy([[A, B, C]], { headers: { 'Max-Breadth': '2' } });
    expect([narrow.last(B).get('Max-Breadth'), narrow.labels(C)]).toEqual(['1', []]);
    expect((await proxy([[A]], { headers: { 'Max-Breadth': '0' } })).labels()).toEqual([100, 440]);
  });

  test('in any order of events the caller gets one failure or only successes, and everything ends', async () => {
    const event = fc.oneof(
      fc.tuple(fc.constantFrom(A, B, C), fc.constantFrom(100, 180, 200, 404, 487, 503, 603)),
      fc.constantFrom('cancel', 6000, 40_000, 200_000),
    );
    await fc.assert(
      fc.asyncProperty(fc.array(event, { maxLength: 10 }), async (events) => {
        const net = await proxy([[A, B], [C]]);
        for (const one of events) {
          if (one === 'cancel') await net.cancel();
          else if (typeof one === 'number') await net.clock.run(one);
          else if (net.last(one[0], 'INVITE')) await net.reply(one[0], one[1]);
        }
        await net.clock.run(600_000);
        const finals = net.sent.filter(
          ({ to, message }) => to === '127.0.0.9' && message.cseq.method === 'INVITE' && message.status >= 200,
        );
        expect(finals.length).toBeGreaterThan(0);
        expect(finals.slice(1).filter(({ message }) => message.status !== 200)).toEqual([]);
        expect([net.transactions.size, net.clock.pending]).toEqual([0, 0]);
      }),
      SEEDED,
    );
  });
});

describe('CANCEL and Timer C', () => {
  test('a CANCEL goes on with its Reason, and the 487 comes back', async () => {
    const net = await proxy([[A], [B]]);
    await net.reply(A, 180);
    await net.cancel();
    expect(net.last(A, 'CANCEL').via).toEqual(net.last(A, 'INVITE').via);
    expect(net.last(A, 'CANCEL').get('Reason')).toBe('Q.850;cause=16');
    await net.reply(A, 487);
    expect([net.labels(), net.labels(B)]).toEqual([[100, 180, 200, 487], []]);
  });

  test('a callee that ignores the CANCEL is given 32 s', async () => {
    const net = await proxy([[A]]);
    await net.reply(A, 180);
    await net.cancel();
    await net.clock.run(32_000);
    expect(net.labels()).toEqual([100, 180, 200, 487]);
  });

  test('Timer C starts again with each provisional response, and then cancels', async () => {
    const net = await proxy([[A]]);
    await net.reply(A, 180);
    await net.clock.run(180_000);
    await net.reply(A, 183);
    await net.clock.run(180_000);
    expect(net.labels(A)).toEqual(['INVITE']);
    await net.clock.run(1000);
    expect([net.labels(A), net.labels()]).toEqual([
      ['INVITE', 'CANCEL'],
      [100, 180, 183, 408],
    ]);
  });
});

describe('RFC 3263 4.3', () => {
  const setUp = (net) => (net.dns['two.test'] = [A, B]);

  test('a 503 moves on to the next address, with a new branch, and the first is remembered', async () => {
    const net = await proxy([['two.test:5060']], { setUp });
    await net.reply(A, 503);
    expect(net.last(B).via.params.get('branch')).not.toBe(net.last(A, 'INVITE').via.params.get('branch'));
    const order = async () => (await net.locator.locate(net.last(B).uri)).map(({ address }) => address);
    expect(await order()).toEqual([B, A]);
    await net.clock.run(30_000);
    expect(await order()).toEqual([A, B]);
  });

  test('a silent address is left after 5 s, and cancelled if it wakes up', async () => {
    const net = await proxy([['two.test:5060']], { setUp });
    await net.clock.run(5000);
    await net.reply(A, 180);
    await net.reply(B, 200);
    expect([net.labels(A).at(-1), net.labels()]).toEqual(['CANCEL', [100, 200]]);
  });

  test('a 100 before a 503 does not cost the later addresses their turn', async () => {
    const net = await proxy([['three.test:5060']], { setUp: (one) => (one.dns['three.test'] = [A, B, C]) });
    await net.reply(A, 100);
    await net.reply(A, 503);
    await net.clock.run(5000);
    expect(net.labels(C)).toEqual(['INVITE']);
  });

  test('a 503 after a 180 ends the branch, and the address keeps its place', async () => {
    const net = await proxy([['two.test:5060']], { setUp });
    await net.reply(A, 180);
    await net.reply(A, 503);
    const dead = net.locator.isDead({ transport: 'UDP', address: A, port: 5060 });
    expect([net.labels(), net.labels(B), dead]).toEqual([[100, 180, 500], [], false]);
  });

  test('a refused connection moves on at once', async () => {
    const net = await proxy([['two.test:5060;transport=tcp']], { setUp: (one) => setUp(one) && one.refusing.add(A) });
    expect([net.labels(A), net.labels(B)]).toEqual([[], ['INVITE']]);
  });

  test('a time limit is shared among the addresses, and then the owner may recover', async () => {
    const recover = jest.fn(() => 'taken over');
    const net = await proxy([['two.test:5060']], { setUp, target: { answerWithinMs: 2000 }, hooks: { recover } });
    await net.clock.run(1000);
    expect(net.labels(B)).toEqual(['INVITE']);
    await net.clock.run(1000);
    expect([recover.mock.calls.length, net.labels()]).toEqual([1, [100]]);
  });

  test('the owner learns whether a 1xx came before the failure', async () => {
    const recover = (_result, _target, alive) => (alive ? undefined : 'taken over');
    const net = await proxy([[A]], { target: { answerWithinMs: 2000 }, hooks: { recover } });
    await net.reply(A, 100);
    await net.clock.run(10_000);
    await net.reply(A, 500);
    expect(net.labels()).toEqual([100, 500]);
  });

  test('a name without addresses gives 500, and says why', async () => {
    const net = await proxy([['nowhere.test']]);
    expect([net.labels(), net.last('127.0.0.9').get('Warning')]).toEqual([
      [100, 500],
      expect.stringMatching(/no usable address/),
    ]);
  });
});

test('over 1300 bytes: TCP, and the CANCEL follows it; or UDP if that is refused, which is remembered', async () => {
  const large = { body: 'x'.repeat(1300) };
  const net = await proxy([[A, B]], { ...large, setUp: (one) => one.refusing.add(B) });
  await net.reply(A, 180);
  await net.cancel();
  expect([net.last(A, 'INVITE'), net.last(A, 'CANCEL'), net.last(B)].map(({ via }) => via.transport)).toEqual([
    'TCP',
    'TCP',
    'UDP',
  ]);
  expect(net.locator.isDead({ transport: 'TCP', address: B, port: 5060 })).toBe(true);
});

test('over 1300 bytes: UDP after half a second if the connection hangs, which is remembered', async () => {
  const hanging = (net) => {
    net.transports.flowTo = ({ address, transport }, _role, timeoutMs) =>
      transport === 'UDP'
        ? Promise.resolve(net.flow(address))
        : new Promise((_, reject) => net.clock.after(timeoutMs, () => reject(new Error('timed out'))));
  };
  const net = await proxy([[A]], { body: 'x'.repeat(1300), setUp: hanging });
  expect(net.labels(A)).toEqual([]);
  await net.clock.run(500);
  expect(net.last(A).via.transport).toBe('UDP');
  expect(net.locator.isDead({ transport: 'TCP', address: A, port: 5060 })).toBe(true);
});

test('a strict router gets the route in the Request-URI, and the target at the end of Route', async () => {
  const net = await proxy([[A]], { headers: { Route: `<sip:${B}>, <sip:${C};lr>` } });
  expect([net.last(B).target, net.last(B).list('Route')]).toEqual([`sip:${B}`, [`<sip:${C};lr>`, `<sip:b@${A}>`]]);
});

test('Max-Forwards goes down by one, and is added where it is missing', async () => {
  expect((await proxy([[A]])).last(A).get('Max-Forwards')).toBe('69');
  expect((await proxy([[A]], { headers: { 'Max-Forwards': undefined } })).last(A).get('Max-Forwards')).toBe('70');
});

test('a request that comes back unchanged is a loop, and one with a new target is a spiral', async () => {
  const net = await proxy([['']], { method: 'MESSAGE' });
  const returned = net.last(A).toString();
  const via = (branch) => `Via: SIP/2.0/UDP ${B};branch=z9hG4bK${branch}\r\nVia`;
  net.receive(returned.replace('Via', via(1)), net.flow(B));
  net.receive(returned.replace('Via', via(2)).replace(`sip:b@${A} `, `sip:b@${C} `), net.flow(B));
  await net.clock.run();
  expect([net.labels(B), net.labels(C)]).toEqual([[482], ['MESSAGE']]);
});

test('a SIPS request never leaves in the clear', async () => {
  const net = await proxy([['']], { uri: `sips:b@${A}`, headers: { Route: `<sip:${B};lr>` } });
  expect([net.labels(), net.labels(B)]).toEqual([[100, 500], []]);
});
