import { Rejection } from '@cordboard/sip';
import { answeredCall, CALLEE, CALLER, placeCall, planWith } from '../test/call';

/** A hook that holds each message that `applies` to until the test settles it. */
function gate(applies = (message) => !!message) {
  const held = [];
  const hook = (message) =>
    applies(message) ? new Promise((resolve, reject) => held.push({ resolve, reject })) : undefined;
  return { held, hook };
}

describe('a step that waits for credit', () => {
  test('holds the INVITE once its plan is known, and the 2xx before the call is on record', async () => {
    const { held, hook } = gate();
    const call = await placeCall({ initial: [{ onRouted: hook, onResponse: hook }] });
    expect([call.askForPlan.mock.calls.length, call.net.labels(CALLEE)]).toEqual([1, []]);
    held[0].resolve();
    await call.net.clock.run();
    await call.reply(200);
    expect([call.net.labels(CALLER), call.recorded()]).toEqual([[100], []]);
    held[1].resolve();
    await call.net.clock.run();
    expect([call.net.labels(CALLER), call.recorded()]).toMatchObject([[100, 200], [{ kind: 'confirm' }]]);
  });

  test('may refuse the INVITE, with header fields of its own', async () => {
    const headers = [{ name: 'Reason', values: ['SIP;cause=402'] }];
    const onRouted = () => Promise.reject(new Rejection(402, 'TS 32.260', 'no credit', { headers }));
    const call = await placeCall({ initial: [{ onRouted }] });
    expect([call.response().status, call.response().get('Reason')]).toEqual([402, 'SIP;cause=402']);
    expect([call.net.labels(CALLEE), call.errors]).toEqual([[], []]);
  });

  test('may refuse the 2xx, and then no call is on record', async () => {
    const onResponse = () => Promise.reject(new Rejection(402, 'TS 32.260', 'no credit'));
    const call = await answeredCall({ initial: [{ onResponse }] });
    expect([call.net.labels(CALLER), call.recorded()]).toEqual([[100, 402], []]);
  });

  test.each(['onRequest', 'onRouted'])(
    'a CANCEL while %s waits ends the INVITE, and no later step runs',
    async (name) => {
      const { held, hook } = gate();
      const [later, onFinal] = [jest.fn(), jest.fn()];
      const call = await placeCall({ initial: [{ [name]: hook, onFinal }, { [name]: later }] });
      await call.cancel();
      expect([call.net.labels(CALLER), onFinal.mock.calls.length]).toEqual([[100, 200, 487], 1]);
      held[0].resolve();
      await call.net.clock.run(60_000);
      expect([call.net.labels(CALLEE), later.mock.calls, call.net.clock.pending]).toEqual([[], [], 0]);
    },
  );
});

describe('a step that rewrites SDP', () => {
  const relay = async (message) => {
    await Promise.resolve();
    message.body = message.body.replace('c=phone', 'c=a-longer-relay');
  };
  const steps = [{ beforeSend: relay, onResponse: relay }];

  test('reaches the INVITE, its responses, the ACK, and a re-INVITE with its response', async () => {
    const body = 'c=phone';
    const call = await placeCall({ initial: steps, inDialog: steps, body });
    const seen = [call.forwarded(), await call.reply(183, { body }), await call.reply(200, { body })];
    await call.send('ACK', { body });
    await call.send('INVITE', { body });
    seen.push(call.forwarded('ACK'), call.forwarded('INVITE'), await call.reply(200, { body }));
    expect(seen.map((message) => [message.body, message.get('Content-Length')])).toEqual(
      Array(6).fill(['c=a-longer-relay', '16']),
    );
  });

  test.each(['onRequest', 'onRouted', 'beforeSend'])(
    'a BYE does not overtake an ACK that waits in %s',
    async (name) => {
      const { held, hook } = gate(({ method }) => method === 'ACK');
      const call = await answeredCall({ inDialog: [{ [name]: hook }] });
      for (const method of ['ACK', 'INFO', 'BYE']) await call.send(method);
      expect(call.net.labels(CALLEE)).toEqual(['INVITE']);
      held[0].resolve();
      await call.net.clock.run();
      expect(call.net.labels(CALLEE)).toEqual(['INVITE', 'ACK', 'INFO', 'BYE']);
    },
  );

  test('the response to an UPDATE does not overtake the 2xx to the INVITE', async () => {
    const { held, hook } = gate(({ status }) => status === 200);
    const call = await placeCall({ initial: [{ onResponse: hook }] });
    await call.reply(183);
    await call.send('UPDATE');
    await call.reply(200);
    await call.reply(491, { to: 'UPDATE' });
    held[0].resolve();
    await call.net.clock.run();
    expect(call.net.labels(CALLER)).toEqual([100, 183, 200, 491]);
  });

  test('an ACK that it fails on is dropped and counted, and the BYE goes on', async () => {
    const { held, hook } = gate(({ method }) => method === 'ACK');
    const call = await answeredCall({ inDialog: [{ beforeSend: hook }] });
    for (const method of ['ACK', 'BYE']) await call.send(method);
    held[0].reject(new Error('the relay is down'));
    await call.net.clock.run();
    expect([call.net.labels(CALLEE), call.net.counters.acks_dropped, call.errors.length]).toEqual([
      ['INVITE', 'BYE'],
      1,
      1,
    ]);
  });
});

test('a plan of an unknown kind gives 500, and is reported', async () => {
  const call = await placeCall({ plans: [{ decisions: [] }] });
  expect([call.response().status, call.net.counters.plans_failed, call.errors.length]).toEqual([500, 1, 1]);
});

describe('the clause of a rejection on a branch', () => {
  const rejects = () => Promise.reject(new Rejection(488, 'TS 24.229 6.3', 'not this'));
  const clauses = (call) => call.ports.onRejection.mock.calls.map((args) => args.at(-1).clause);

  test.each(['beforeSend', 'onResponse'])('goes on record when %s throws it', async (name) => {
    const call = await placeCall({ initial: [{ [name]: rejects }] });
    if (name === 'onResponse') await call.reply(486);
    expect([call.response().status, clauses(call)]).toEqual([488, ['TS 24.229 6.3']]);
  });

  test('goes on record inside a dialog', async () => {
    const call = await answeredCall({ inDialog: [{ beforeSend: rejects }] });
    await call.send('INFO');
    expect([call.response().status, clauses(call)]).toEqual([488, ['TS 24.229 6.3']]);
  });

  test('does not if another branch is answered', async () => {
    const branches = [{ requestUri: 'sip:barred@192.0.2.99' }, { requestUri: `sip:b@${CALLEE}` }];
    const beforeSend = (request) => (request.uri.user === 'barred' ? rejects() : undefined);
    const plans = [planWith({ forwarding: { groups: [{ branches }] } })];
    const call = await answeredCall({ initial: [{ beforeSend }], plans });
    expect([call.response().status, clauses(call)]).toEqual([200, []]);
  });
});
