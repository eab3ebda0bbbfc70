import { LabApplicationServer } from '@cordboard/lab';
import { parseMessage } from '@cordboard/sip';
import { AKA, connect, DOMAIN, OUTSIDE, useCore } from '@cordboard/testing/core';

const core = useCore(() => ({ sip: { access: { maxFailedAuthentications: 3 } } }));
const phone = (subscriber?, more = {}) => core.registered(subscriber, 'access', more);

test.each(['UDP', 'TCP'])(
  'over %s, a phone behind NAT is reached over its flow, and sees no keys or charging',
  async (transport) => {
    const received: string[] = [];
    const tap = (direction, bytes) => direction === 'in' && received.push(bytes.toString());
    const behindNat = (request) => request.set('Contact', '<sip:phone@unreachable.invalid:9>');
    const callee = await core.phone(core.subscriber({ aka: AKA, chargingFunction: 'cdf.test' }), 'access', {
      transport,
      tap,
      address: OUTSIDE,
    });
    expect((await callee.register(3600, behindNat)).get('Path')).toMatch(/^<sip:flow-[\w-]+@127.0.0.1:\d+.*;lr>$/);

    const caller = await core.registered();
    const first = await connect(caller, callee);
    expect([first.invite.target, first.invite.has('Route')]).toEqual(['sip:phone@unreachable.invalid:9', false]);
    expect(first.answer.get('P-Asserted-Identity')).toBe(`<${callee.identity}>`);
    expect((await first.outgoing.hangUp()).status).toBe(200);
    const second = await connect(callee, caller, caller.identity, behindNat);
    expect((await second.incoming.hangUp()).status).toBe(200);

    expect(received.join('')).toMatch(/algorithm=AKAv1-MD5/);
    expect(received.join('')).not.toMatch(/\b[ci]k=|P-Charging/i);
  },
);

test('what a phone may not claim is removed, though it comes from a trusted address', async () => {
  const [caller, callee] = [await phone(), await core.registered()];
  const { invite } = await connect(caller, callee, callee.identity, (request) => {
    for (const name of [
      'P-Asserted-Identity',
      'P-Served-User',
      'Path',
      'P-Charging-Function-Addresses',
      'P-Asserted-Service',
    ])
      request.set(name, '<sip:forged@h>');
    request
      .set('P-Charging-Vector', 'icid-value=forged')
      .set('P-Access-Network-Info', 'IEEE-802.11, 3GPP-E-UTRAN;cell=forged;network-provided');
  });
  expect(invite.toString()).not.toContain('forged');
  expect([invite.lines('P-Asserted-Identity'), invite.lines('P-Access-Network-Info')]).toEqual([
    [`<${caller.identity}>`],
    [],
  ]);
});

test.each(['auth-done', 'yes', 'tls-yes'])(
  'integrity-protected="%s" spares a phone no challenge, and its own Path is not used',
  async (flag) => {
    const user = await phone();
    const claim = (request) =>
      request
        .append('Path', '<sip:forged.invalid;lr>')
        .set('Authorization', `${request.get('Authorization')}, Integrity-Protected="${flag}"`);
    expect((await user.send(user.createRegister(3600, undefined, claim))).status).toBe(401);
    expect((await user.register(3600, claim)).toString()).not.toContain('forged');
  },
);

test('P-Preferred-Identity chooses among the identities of the flow, and no others', async () => {
  const [main, alias, barred] = [`sip:main@${DOMAIN}`, 'tel:+15550177', `sip:imsi@${DOMAIN}`];
  const caller = await phone(core.subscriber({ publicIdentities: [barred, main, alias], barred: [barred] }));
  const [other, callee] = [await phone(), await core.registered()];
  for (const [preferred, asserted] of [
    [alias, alias],
    [barred, main],
    [other.identity, main],
    ['sip:anonymous@anonymous.invalid', main],
  ]) {
    await caller.request('MESSAGE', callee.identity, (request) =>
      request.set('P-Preferred-Identity', `<${preferred}>`).set('From', `<${preferred}>;tag=1`),
    );
    const message = await callee.requests.take();
    expect([message.get('P-Asserted-Identity'), message.has('P-Preferred-Identity')]).toEqual([`<${asserted}>`, false]);
  }
});

test('Privacy: id hides the caller from a phone', async () => {
  const [caller, callee] = [await phone(), await phone()];
  const { invite } = await connect(caller, callee, callee.identity, (request) => request.set('Privacy', 'id'));
  expect(invite.has('P-Asserted-Identity')).toBe(false);
});

test('the originating services run whatever Route the phone gives', async () => {
  const barring = await core.track(LabApplicationServer.start({ service: () => 603 }));
  const caller = await phone(
    core.subscriber({ criteria: [{ priority: 1, method: 'INVITE', sessionCase: 'originating', server: barring.uri }] }),
  );
  const [other, victim] = [await phone(), await core.peer()];
  for (const route of [[], other.serviceRoute, [`<sip:${victim.hostPort};lr>`]]) {
    expect((await caller.call(other.identity, (invite) => invite.set('Route', ...route)).final).status).toBe(603);
  }
  expect(victim.inbox).toEqual([]);
});

test('a flow that has not registered, or no longer is, gets 403', async () => {
  const [user, callee] = [await phone(), await core.registered()];
  const stranger = await core.phone(user.options.subscriber, 'access');
  stranger.serviceRoute = user.serviceRoute;
  expect((await stranger.call(callee.identity).final).status).toBe(403);
  expect((await stranger.request('BYE', callee.identity, (bye) => bye.set('To', '<sip:x@h>;tag=1'))).status).toBe(403);
  await user.register(0);
  expect([(await user.call(callee.identity).final).status, callee.calls.size]).toEqual([403, 0]);
});

test('a request in a dialog goes to the other phone wherever it is addressed', async () => {
  const [caller, callee, victim] = [await phone(), await phone(), await core.peer()];
  const { outgoing, incoming } = await connect(caller, callee);
  await outgoing.send(
    'INFO',
    (request) => (request.append('Route', `<sip:${victim.hostPort};lr>`).target = `sip:${victim.hostPort}`),
  );
  expect([(await incoming.requests.take()).method, victim.inbox]).toEqual(['INFO', []]);
});

test('a phone whose connection has closed gives 480', async () => {
  const [caller, callee] = [await phone(), await phone(undefined, { transport: 'TCP' })];
  callee.stop();
  expect((await caller.call(callee.identity).final).status).toBe(480);
});

test('a call ends when the connection of the ringing phone closes, and the caller is not told the cause', async () => {
  const [caller, callee] = [await phone(), await phone(undefined, { transport: 'TCP' })];
  const call = caller.call(callee.identity);
  (await callee.calls.take()).ring();
  await call.progress.take();
  callee.stop();
  expect([(await call.final).status, (await call.final).has('Warning')]).toEqual([480, false]);
});

test('guessing is stopped, and the real user is not', async () => {
  const subscriber = core.subscriber();
  const user = await phone(subscriber, { address: OUTSIDE });
  const statuses: number[] = [];
  const tap = (direction, bytes) => direction === 'in' && statuses.push(parseMessage(bytes).status);
  const guesser = await core.phone({ ...subscriber, password: 'guess' }, 'access', { address: OUTSIDE, tap });
  for (let round = 0; round < 3; round++) await guesser.register();
  const refused = await guesser.register();
  expect([statuses, Number(refused.get('Retry-After')) > 0]).toEqual([[401, 403, 401, 403, 401, 403, 403], true]);
  expect((await core.counters()).limit_failedAuthentications).toBe(1);

  // From the flow that it had, from a new one behind the same NAT, and from elsewhere.
  expect((await user.register()).status).toBe(200);
  await phone(subscriber, { address: OUTSIDE });
  await phone(subscriber);
});

test('a first registration succeeds while many ports of the same address guess its password', async () => {
  const subscriber = core.subscriber();
  const guessers = await Promise.all(
    Array.from({ length: 40 }, () => core.phone({ ...subscriber, password: 'guess' }, 'access', { address: OUTSIDE })),
  );
  for (const guesser of guessers) {
    const challenge = (await guesser.send(guesser.createRegister(3600))).get('WWW-Authenticate');
    guesser.send(guesser.createRegister(3600, challenge)).catch(() => undefined);
  }
  const again = await Promise.race(guessers.map((guesser) => guesser.register()));
  const user = await core.phone(subscriber, 'access', { address: OUTSIDE });
  expect([again.status, (await user.register()).status]).toEqual([503, 200]);
});

test('a challenge can be answered only on the flow that got it', async () => {
  const subscriber = core.subscriber();
  const [one, other] = [await core.phone(subscriber, 'access'), await core.phone(subscriber, 'access')];
  const challenge = (await one.send(one.createRegister(3600))).get('WWW-Authenticate');
  const answer = one.createRegister(3600, challenge);
  expect([(await other.send(answer.clone())).status, (await one.send(answer)).status]).toEqual([401, 200]);
});
