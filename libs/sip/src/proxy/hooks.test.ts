import { createHook } from 'node:async_hooks';
import { FakeNetwork, requestText, SEEDED } from '@cordboard/testing';
import fc from 'fast-check';
import { createResponse, HookList, HookRunner, Rejection, ResponseContext, SipSyntaxError } from '..';
import { MAX_QUEUED, MAX_WAIT_MS } from './hook-runner';

const [A, B] = ['127.0.1.1', '127.0.1.2'];

/** A proxy that has just sent an INVITE, or tried to, to each of `hosts` in turn. */
function proxy(steps, { hosts = [A], target = {} } = {}) {
  const net = new FakeNetwork({
    onRequest(request, transaction) {
      const targetOf = (host) => ({
        request: Object.assign(request.clone(), { target: `sip:b@${host}` }),
        role: 'test',
        ...target,
      });
      new ResponseContext(net, hooks, { request, transaction, mark: 'mark' }, {}).forward(
        hosts.map((host) => [targetOf(host)]),
      );
    },
  });
  net.transports.flowAtOnce = ({ address }) => net.flow(address);
  net.dns['two.test'] = [A, B];
  const errors = [];
  const hooks = new HookList(steps, new HookRunner(net.clock, (error) => errors.push(error.message)));
  const send = (text) => net.receive(text, net.flow(undefined, 'TCP'));
  const invite = requestText('INVITE', `sip:b@${A}`);
  return Object.assign(net, {
    errors,
    invite: (text = invite) => (send(text), net.clock.run()),
    cancel: () => (send(invite.replaceAll('INVITE', 'CANCEL')), net.clock.run()),
    sendAtOnce: () => send(invite),
    isDead: (address) => net.locator.isDead({ transport: 'UDP', address, port: 5060 }),
  });
}

/** A hook that holds each message that `applies` to until the test lets it go. */
function gate(applies = (message) => !!message) {
  const held = [];
  return {
    hook: (message) => (applies(message) ? new Promise((resolve) => held.push(resolve)) : undefined),
    open: (net) => (held.shift()(), net.clock.run()),
  };
}

test('hooks run in the order of the list, and one that does not wait costs no promise', () => {
  const calls = [];
  const names = ['onBranch', 'beforeSend', 'onTaken', 'onResponse', 'onBranchResult', 'beforeResponse', 'onFinal'];
  const step = (number) => Object.fromEntries(names.map((name) => [name, () => void calls.push(`${name} ${number}`)]));
  const net = proxy([step(1), step(2)]);
  let promises = 0;
  const counter = createHook({ init: (_, type) => void (type === 'PROMISE' && promises++) }).enable();
  net.sendAtOnce();
  net.receive(createResponse(net.last(A), 200, 'tag').toBuffer(), net.flow(A));
  const made = promises;
  void Promise.resolve();
  counter.disable();
  expect([made, promises, net.labels()]).toEqual([0, 1, [100, 200]]);
  expect(calls).toEqual(names.flatMap((name) => [`${name} 1`, `${name} 2`]));
});

describe('while a hook holds a response', () => {
  test('the later ones of its call wait behind it, and another call does not', async () => {
    const { hook, open } = gate(({ status }) => status === 183);
    const net = proxy([{ onResponse: hook }]);
    await net.invite();
    for (const status of [183, 180, 200]) await net.reply(A, status);
    await net.invite(requestText('INVITE', `sip:b@${A}`));
    await net.reply(A, 486);
    expect(net.labels()).toEqual([100, 100, 486]);
    await open(net);
    expect(net.labels()).toEqual([100, 100, 486, 183, 180, 200]);
  });

  test('a CANCEL goes on at once', async () => {
    const { hook, open } = gate(({ status }) => status === 180);
    const net = proxy([{ onResponse: hook }]);
    await net.invite();
    await net.reply(A, 180);
    await net.cancel();
    expect(net.labels(A)).toEqual(['INVITE', 'CANCEL']);
    await net.reply(A, 487);
    await open(net);
    expect(net.labels()).toEqual([100, 200, 180, 487]);
  });

  test('a CANCEL comes too late for a 2xx', async () => {
    const { hook, open } = gate();
    const net = proxy([{ onResponse: hook }]);
    await net.invite();
    await net.reply(A, 200);
    await net.cancel();
    await open(net);
    expect([net.labels(A), net.last('127.0.0.9').cseq.method, net.labels()]).toEqual([
      ['INVITE'],
      'INVITE',
      [100, 200, 200],
    ]);
  });

  test('the next hop has answered in time, so no other address is tried', async () => {
    const { hook, open } = gate();
    const net = proxy([{ onResponse: hook }], { hosts: ['two.test:5060'], target: { answerWithinMs: 2000 } });
    await net.invite();
    await net.reply(A, 200);
    await net.clock.run(10_000);
    await open(net);
    expect([net.labels(), net.labels(B), net.isDead(A)]).toEqual([[100, 200], [], false]);
  });

  test('the queue has a bound, and the request is still answered', async () => {
    const { hook } = gate(({ status }) => status === 183);
    const net = proxy([{ onResponse: hook }]);
    await net.invite();
    await net.reply(A, 183);
    for (let count = 0; count < MAX_QUEUED; count++) await net.reply(A, 180);
    await net.reply(A, 486);
    expect([net.labels(), net.last('127.0.0.9').get('Warning')]).toEqual([
      [100, 500],
      expect.stringMatching(/too many/),
    ]);
  });
});

describe('while a hook holds a request', () => {
  test('a CANCEL ends it, and it is never sent', async () => {
    const { hook, open } = gate();
    const later = jest.fn();
    const net = proxy([{ beforeSend: hook }, { beforeSend: later }]);
    await net.invite();
    await net.cancel();
    expect(net.labels()).toEqual([100, 200, 487]);
    await open(net);
    expect([net.labels(A), later.mock.calls]).toEqual([[], []]);
  });

  test('the time limit of its branch ends it, and the next hop is not blamed', async () => {
    const { hook, open } = gate();
    const net = proxy([{ beforeSend: hook }], { hosts: ['two.test:5060'], target: { answerWithinMs: 2000 } });
    await net.invite();
    await net.clock.run(2000);
    await open(net);
    expect([net.labels(), net.labels(A), net.labels(B), net.isDead(A)]).toEqual([[100, 408], [], [], false]);
  });
});

describe('a hook that fails', () => {
  const fault = () => {
    throw new Error('fault');
  };

  test.each([
    ['onBranch', 'throws', fault],
    ['beforeSend', 'throws', fault],
    ['beforeSend', 'rejects', async () => fault()],
    ['onResponse', 'throws', fault],
    ['onResponse', 'rejects', async () => fault()],
    ['beforeResponse', 'throws', fault],
  ])('in %s, where it %s, gives 500 and is reported', async (name, _, hook) => {
    const [recover, onFinal] = [jest.fn(), jest.fn()];
    const net = proxy([{ [name]: hook }, { recover, onFinal }]);
    await net.invite();
    if (net.last(A)) await net.reply(A, 200);
    expect([net.labels(), net.errors, net.isDead(A)]).toEqual([[100, 500], ['fault'], false]);
    expect([recover.mock.calls.length, onFinal.mock.calls.length]).toEqual([0, 1]);
  });

  test.each(['holdBack', 'onTaken', 'onFailure', 'recover', 'onBranchResult', 'withholds', 'onFinal'])(
    'in %s is reported, and the others still run',
    async (name) => {
      const other = jest.fn();
      const net = proxy([{ [name]: fault }, { [name]: other }]);
      await net.invite();
      await net.reply(A, 486);
      expect([net.labels(), net.errors, other.mock.calls.length]).toEqual([[100, 486], ['fault'], 1]);
    },
  );

  test.each(['beforeSend', 'onResponse'])('by never settling in %s gives 504', async (name) => {
    const net = proxy([{ [name]: gate().hook }]);
    await net.invite();
    if (net.last(A)) await net.reply(A, 200);
    await net.clock.run(MAX_WAIT_MS - 1);
    expect(net.labels()).toEqual([100]);
    await net.clock.run(1);
    expect(net.labels()).toEqual([100, 504]);
  });

  test('on a provisional response loses only that one', async () => {
    const net = proxy([{ onResponse: async ({ status }) => status === 183 && fault() }]);
    await net.invite();
    for (const status of [183, 200]) await net.reply(A, status);
    expect(net.labels()).toEqual([100, 200]);
  });

  test('on a malformed response counts as a failure of the next hop', async () => {
    const recover = jest.fn();
    const net = proxy([{ onResponse: () => Promise.reject(new SipSyntaxError('bad')), recover }]);
    await net.invite();
    await net.reply(A, 200);
    expect([net.labels(), net.errors, net.counters.malformed_dropped, recover.mock.calls.length]).toEqual([
      [100, 502],
      [],
      1,
      1,
    ]);
  });
});

test('however hooks wait and fail, the caller gets one failure or only successes, and everything ends', async () => {
  const conduct = fc.tuple(
    fc.constantFrom(undefined, 0, 1000, 50_000),
    fc.constantFrom('pass', 'pass', 'reject', 'fail'),
  );
  const reply = fc.tuple(fc.constantFrom(A, B), fc.constantFrom(100, 180, 200, 404, 487, 503));
  const event = fc.oneof(reply, fc.constantFrom('cancel', 500, 6000, 40_000));
  await fc.assert(
    fc.asyncProperty(
      fc.array(conduct, { maxLength: 8 }),
      fc.array(event, { maxLength: 8 }),
      async (conducts, events) => {
        const script = [...conducts];
        const hook = () => {
          const [waitMs, ending] = script.shift() ?? [];
          const end = () => {
            if (ending === 'reject') throw new Rejection(403, 'clause', 'reason');
            if (ending === 'fail') throw new Error('fault');
          };
          return waitMs === undefined ? end() : new Promise((resolve) => net.clock.after(waitMs, resolve)).then(end);
        };
        const onFinal = jest.fn();
        const net = proxy(
          [
            { beforeSend: hook, onResponse: hook },
            { onResponse: hook, onFinal },
          ],
          { hosts: [A, B] },
        );
        await net.invite();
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
        expect([onFinal.mock.calls.length, net.transactions.size, net.clock.pending]).toEqual([1, 0, 0]);
        expect(net.errors.filter((message) => message !== 'fault')).toEqual([]);
      },
    ),
    SEEDED,
  );
});
