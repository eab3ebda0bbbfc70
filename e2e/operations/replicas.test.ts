import { setTimeout as sleep } from 'node:timers/promises';
import { OperatorRpcs, Rpcs } from '@cordboard/contracts';
import { freePort } from '@cordboard/runtime';
import { eventually } from '@cordboard/testing';
import {
  connect,
  Core,
  criteriaFor,
  nextNotify,
  originate,
  query,
  REPLICATED,
  type Run,
  watching,
} from '@cordboard/testing/core';

jest.setTimeout(120_000);

// With three gateways, so many Call-IDs all but surely meet each of them.
const times = <T>(work: (index: number) => Promise<T>, length = 16) =>
  Promise.all(Array.from({ length }, (_, index) => work(index)));

const core = new Core();
beforeAll(async () => {
  await core.configure({ ...REPLICATED, nats: { nodes: 1 }, applicationServers: { timeoutMs: 2000 } });
  await core.start();
});
/** The processes that a test has started beside those of the supervisor. */
const further: Run[] = [];
let logged = new Set<string>();
afterEach(async () => {
  for (const { child } of further) child.kill('SIGKILL');
  await Promise.all(further.splice(0).map(({ exitCode }) => exitCode));
  core.stopParties();
  const earlier = logged;
  logged = new Set(core.logs().match(/^.*"level":"error".*$/gm));
  await whole();
  expect([...logged].filter((line) => !earlier.has(line))).toEqual([]);
});
afterAll(() => core.remove());

const gateways = async () => (await core.status()).services.filter(({ service }) => service === 'sip-gateway');
const whole = (others = 2) =>
  eventually(async () => {
    const { services } = await core.status();
    expect(services.filter(({ ready, detail }) => ready && detail.includes(`linked to ${others}`))).toHaveLength(
      others + 1,
    );
    expect(services.filter(({ ready }) => ready)).toHaveLength(core.settings.compact ? 9 + 5 * others : 13 + others);
  }, 40_000);
const endedBy = async (callId) =>
  (await core.api(OperatorRpcs.listDialogs, { callId })).dialogs.map((one) => one.endedBy);

async function whileFrozen<T>(pids: number[], work: () => Promise<T>) {
  for (const pid of pids) process.kill(pid, 'SIGSTOP');
  try {
    return await work();
  } finally {
    for (const pid of pids) process.kill(pid, 'SIGCONT');
  }
}

async function furtherReplica(service, env) {
  const run = await core.replica(service, env);
  further.push(run);
  return run;
}

/** A fourth gateway at an address of its own, and what makes a phone connect to it. */
async function gatewayApart(more = {}, address = '127.0.0.3') {
  const env = { CORDBOARD_SIP_LISTEN: address, CORDBOARD_SIP_ADVERTISE: '127.0.0.1', ...more };
  const gateway = await furtherReplica(core.settings.compact ? 'core' : 'sip-gateway', env);
  await whole(3);
  return { gateway, there: { core: { address, port: core.ports.access }, transport: 'TCP' } };
}

async function loseEveryGateway() {
  const old = core.pidsOf('sip-gateway');
  for (const pid of old) process.kill(pid, 'SIGKILL');
  await eventually(() => expect(core.pidsOf('sip-gateway').filter((pid) => old.includes(pid))).toEqual([]));
  await whole();
}

async function pair(port = 'access', more = {}) {
  return [await core.registered(undefined, port, more), await core.registered(undefined, port, more)];
}

test.each(['UDP', 'TCP'])(
  'over %s, each gateway takes calls and reaches the flows of the others',
  async (transport) => {
    const before = await gateways();
    await times(async (index) => {
      const [caller, callee] = await pair('access', { transport });
      const watch = await watching(callee);
      const { outgoing, incoming } = await connect(caller, callee);
      expect((await [outgoing, incoming][index % 2].hangUp()).status).toBe(200);
      await callee.register(0);
      expect((await nextNotify(watch)).state).toMatch(/^terminated/);
    });
    for (const [index, { counters }] of (await gateways()).entries())
      expect(counters.requests_received).toBeGreaterThan(before[index].counters.requests_received ?? 0);
    expect((await core.counters()).messages_relayed).toBeGreaterThan(0);
  },
);

test('a retransmission and a CANCEL find the gateway that has the INVITE', async () => {
  await times(async () => {
    const [caller, callee] = [await core.pcscf(), await core.pcscf()];
    const sent = originate(core, caller, 'INVITE', callee.identity);
    const invite = await callee.next('INVITE');
    invite.reply(180);
    for (let copy = 0; copy < 4; copy++) caller.send(core.ports.scscf, sent.text);
    await caller.next(180);
    caller.send(await caller.connect(core.ports.scscf), sent.text.replaceAll('INVITE', 'CANCEL'));
    (await callee.next('CANCEL')).reply(200);
    invite.reply(487);
    expect((await caller.finalOf(sent)).status).toBe(487);
    const invites = callee.inbox.filter(({ method }) => method === 'INVITE');
    expect(invites.filter((one) => one.header('Via') !== invite.header('Via'))).toEqual([]);
  });
});

test("a B2BUA's request stops the server's timer from any gateway, and its chain outlives routing and ifc", async () => {
  const server = await core.peer();
  const next = await core.server();
  const [first, second] = criteriaFor('originating', { server: `sip:${server.hostPort}` }, next);
  const legs = await times(async () => {
    const [caller, callee] = [
      await core.pcscf(core.subscriber({ criteria: [first, second] })),
      await core.registered(),
    ];
    const sent = originate(core, caller, 'INVITE', callee.identity);
    const visit = await server.next((message) => message.header('Call-ID') === sent.header('Call-ID'));
    const Route = visit.headers('Route').join(',').split(',').slice(1);
    const sendBack = () =>
      server.request(core.ports.scscf, 'INVITE', callee.identity, {
        Route,
        'P-Asserted-Identity': `<${caller.identity}>`,
      });
    sendBack();
    await callee.calls.take();
    return { callee, sendBack };
  }, 8);
  await sleep(2500);
  expect(legs.map(({ callee }) => callee.calls.size)).toEqual(legs.map(() => 0));
  expect((await core.counters()).application_server_failures).toBeUndefined();

  for (const pid of [...core.pidsOf('routing'), ...core.pidsOf('ifc')]) process.kill(pid, 'SIGKILL');
  await sleep(100);
  await whole();
  legs[0].sendBack();
  await legs[0].callee.calls.take();
  expect(next.seen).toHaveLength(legs.length + 1);
});

test('behind a load balancer, a phone hears only from the gateway that it talks to', async () => {
  const { there } = await gatewayApart();
  const sources = new Set();
  const tap = (direction, _bytes, { remote }) => direction === 'in' && sources.add(remote.address);
  const callee = await core.registered(undefined, 'access', { core: there.core, tap });
  const caller = await core.registered();
  await watching(callee);
  for (let call = 0; call < 8; call++)
    expect((await (await connect(caller, callee)).outgoing.hangUp()).status).toBe(200);
  expect([...sources]).toEqual([there.core.address]);
});

test('while NATS is frozen, calls are refreshed and ended through all gateways, and only gateways stay ready', async () => {
  const port = await freePort();
  const ifc = await furtherReplica('ifc', { CORDBOARD_HEALTH_PORT: String(port) });
  const readiness = async () => (await fetch(`http://127.0.0.1:${port}/readyz`)).text();
  const calls = await times(async () => connect(...(await pair())));
  const [caller, callee] = await pair();
  await whileFrozen(core.pidsOf('nats'), async () => {
    for (const { outgoing, incoming } of calls)
      expect([(await outgoing.send('UPDATE')).status, (await incoming.hangUp()).status]).toEqual([200, 200]);
    expect((await caller.call(callee.identity).final).status).toBe(503);
    await eventually(async () => expect(await readiness()).toBe('not ready: NATS does not answer\n'));
    // What it has not been able to write is left to another gateway.
    process.kill(core.pidsOf('sip-gateway')[0], 'SIGKILL');
  });
  await eventually(async () => expect(await readiness()).toBe('ready\n'));
  await ifc.stop();
  await whole();
  for (const { invite } of calls)
    await eventually(async () => expect(await endedBy(invite.callId)).toEqual(['callee']), 30_000);
  expect(callee.calls.size).toBe(0);
  await connect(caller, callee);
});

test('the calls that ring at a gateway that dies get 500, and the others go on', async () => {
  const calls = await times(async () => {
    const [caller, callee] = await pair('icscf');
    const outgoing = caller.call(callee.identity);
    const incoming = await callee.calls.take();
    incoming.ring();
    await outgoing.progress.take();
    return { outgoing, incoming };
  }, 24);
  process.kill(core.pidsOf('sip-gateway')[1], 'SIGKILL');
  await sleep(500);
  for (const { incoming } of calls) incoming.answer();
  const finals = await Promise.all(calls.map(({ outgoing }) => outgoing.final));
  expect([...new Set(finals.map(({ status }) => status))].sort()).toEqual([200, 500]);
});

test('after a target refresh and the loss of every gateway, a phone still reaches the new target', async () => {
  const [caller, callee, moved] = [await core.registered(undefined, 'access'), await core.pcscf(), await core.peer()];
  const outgoing = caller.call(callee.identity);
  (await callee.next('INVITE')).reply(200, { Contact: `<sip:ue@${callee.hostPort}>` });
  const { callId } = await outgoing.final;
  const refreshed = outgoing.send('UPDATE');
  (await callee.next('UPDATE')).reply(200, { Contact: `<sip:ue@${moved.hostPort}>` });
  await refreshed;
  await eventually(async () => expect(await endedBy(callId)).toEqual(['']));
  await loseEveryGateway();

  const sendTo = (peer) => outgoing.send('BYE', (bye) => (bye.target = `sip:ue@${peer.hostPort}`));
  expect((await sendTo(await core.peer())).status).toBe(403);
  const ended = sendTo(moved);
  (await moved.next('BYE')).reply(200);
  expect((await ended).status).toBe(200);
});

test('the answer to a challenge counts at a gateway that has not seen the challenge, and only from its flow', async () => {
  const [subscriber, other] = [core.subscriber(), core.subscriber()];
  const phones = [subscriber, subscriber, { ...other, password: 'guess' }].map((one) => core.phone(one, 'access'));
  const [phone, neighbour, guesser] = await Promise.all(phones);
  const answerOf = async (one) =>
    one.createRegister(3600, (await one.send(one.createRegister(3600))).get('WWW-Authenticate'));
  const [right, wrong] = [await answerOf(phone), await answerOf(guesser)];
  await loseEveryGateway();
  const statuses = [await neighbour.send(right.clone()), await phone.send(right), await guesser.send(wrong)];
  expect(statuses.map(({ status }) => status)).toEqual([401, 200, 403]);
});

test('the gateways call a connection gone once its gateway has died, and not before', async () => {
  const { privateIdentity } = (await core.registered(undefined, 'access', { transport: 'TCP' })).options.subscriber;
  const references = await eventually(async () => {
    const rows = await query(core, `select connection from bindings where private_identity = '${privateIdentity}'`);
    expect(rows).toHaveLength(1);
    return [rows[0].connection];
  }, 30_000);
  const lost = async () => (await core.ask(Rpcs.findLostConnections, { references })).references;
  expect(await times(lost, 6)).toEqual(Array(6).fill([]));
  await loseEveryGateway();
  await eventually(async () => expect(await lost()).toEqual(references));
});

test('a slow server hears of one user in order, whichever registrar has each commit', async () => {
  const server = await core.peer();
  const criteria = [{ priority: 1, method: 'REGISTER', server: `sip:${server.hostPort}` }];
  const phone = await core.phone(core.subscriber({ criteria }));
  const expiries = [600, 0, 700, 0, 800, 0, 900, 0];
  const heard = new Map();
  async function register() {
    for (const expires of expiries) expect((await phone.register(expires)).status).toBe(200);
  }
  // From the start, or the first would time out while a slow machine is still at the others.
  async function serve() {
    while (heard.size < expiries.length) {
      const request = await server.next((message) => !heard.has(message.header('CSeq')));
      heard.set(request.header('CSeq'), Math.round(Number(request.header('Expires')) / 100) * 100);
      await sleep(200);
      expect(server.inbox.filter((message) => !heard.has(message.header('CSeq')))).toEqual([]);
      request.reply(200);
    }
  }
  await Promise.all([register(), serve()]);
  expect([...heard.values()]).toEqual(expiries);
});

test('a frozen gateway is left out, and takes its share again when it thaws', async () => {
  const [caller, callee] = await pair('icscf');
  await whileFrozen([core.pidsOf('sip-gateway')[2]], async () => {
    const answers = await times(() => caller.request('MESSAGE', callee.identity));
    expect(answers.map(({ status }) => status)).toEqual(answers.map(() => 200));
  });
  await sleep(500);
  expect(callee.requests.size).toBe(16);
  const before = (await gateways())[2].counters.requests_received ?? 0;
  await times(() => caller.request('MESSAGE', callee.identity), 32);
  expect((await gateways())[2].counters.requests_received).toBeGreaterThan(before);
});

test('gateways that thaw after the others have given up on them link again before they go on', async () => {
  const sharing = core.pidsOf('sip-gateway')[2];
  const { gateway, there } = await gatewayApart();
  const [caller, callee] = [await core.registered(undefined, 'access', there), await core.registered()];
  const phones = await times(() => core.phone(core.subscriber(), 'access'), 4);
  // Nobody repeats what was sent over TCP.
  const [answers] = await whileFrozen([gateway.child.pid, sharing], async () => {
    await sleep(11_000);
    return [Promise.allSettled(Array.from({ length: 16 }, () => caller.request('MESSAGE', callee.identity)))];
  });
  // A challenge may leave from one gateway, and its answer come to another.
  const until = Date.now() + 1000;
  await Promise.all(
    phones.map(async (phone) => {
      while (Date.now() < until) expect((await phone.register()).status).toBe(200);
    }),
  );
  expect((await answers).map(({ value, reason }) => value?.status ?? reason)).toEqual(Array(16).fill(200));
});

test('what came over TCP and was passed to a gateway that never took it goes to another, once', async () => {
  const [frozen] = core.pidsOf('sip-gateway');
  const { there } = await gatewayApart();
  const [caller, callee] = [await core.registered(undefined, 'access', there), await core.registered()];
  const answers = await whileFrozen([frozen], () => times(() => caller.request('MESSAGE', callee.identity), 32));
  await whole(3);
  expect([answers.map(({ status }) => status), callee.requests.size]).toEqual([Array(32).fill(200), 32]);
});

test("a gateway that drains is not ready, and keeps a phone's connection while a call on it rings", async () => {
  const port = await freePort();
  const probe = async (path) => (await fetch(`http://127.0.0.1:${port}${path}`)).status;
  const { gateway, there } = await gatewayApart({ CORDBOARD_HEALTH_PORT: String(port) });
  const [caller, callee] = [await core.registered(), await core.registered(undefined, 'access', there)];
  const outgoing = caller.call(callee.identity);
  const incoming = await callee.calls.take();
  incoming.ring();
  expect(await probe('/readyz')).toBe(200);
  gateway.child.kill('SIGTERM');
  await gateway.prints(/stopping/);
  await sleep(2000);
  expect([await probe('/healthz'), await probe('/readyz')]).toEqual([200, 503]);
  incoming.answer();
  expect([(await outgoing.final).status, await gateway.exitCode]).toEqual([200, 0]);
});

test('a gateway that drains closes each idle connection, and a call goes on over the next one', async () => {
  const { gateway, there } = await gatewayApart();
  // Only over its connection can it be reached.
  const behindNat = (request) => request.set('Contact', '<sip:phone@unreachable.invalid;transport=tcp>');
  let connection;
  const tap = (_direction, _bytes, flow) => (connection = flow);
  const moving = await core.phone(core.subscriber(), 'access', { ...there, core: { ...there.core }, tap });
  expect((await moving.register(3600, behindNat)).status).toBe(200);
  const [caller, ringing] = [await core.registered(), await core.registered(undefined, 'access', there)];
  const { outgoing } = await connect(caller, moving);
  const unanswered = caller.call(ringing.identity);
  const incoming = await ringing.calls.take();
  incoming.ring();

  gateway.child.kill('SIGTERM');
  await eventually(() => expect(connection.closed).toBe(true), 20_000);
  moving.options.core.address = '127.0.0.1';
  expect((await moving.register(3600, behindNat)).status).toBe(200);
  incoming.answer();
  expect([(await unanswered.final).status, await gateway.exitCode]).toEqual([200, 0]);
  expect((await outgoing.hangUp()).status).toBe(200);
});

test('a gateway that stops leaves no 500 to be sent for the requests that it has answered', async () => {
  const { gateway } = await gatewayApart();
  const peer = await core.peer();
  const connection = await peer.connect(core.ports.scscf);
  await eventually(async () => {
    await times(() => peer.ask(connection, 'OPTIONS', `sip:127.0.0.1:${core.ports.scscf}`));
    const own = (await gateways()).find(({ pid }) => pid === gateway.child.pid);
    expect(own.counters.requests_received).toBeGreaterThan(0);
  }, 30_000);
  expect(await gateway.stop()).toBe(0);
  // A standby acts within 3 s.
  await sleep(3500);
  expect(peer.inbox.map(({ status }) => status).filter((status) => status >= 200)).toEqual([]);
});

test('a gateway that cannot link with the others says so and gives way, and they go on', async () => {
  const port = await freePort();
  const stranger = await furtherReplica(core.settings.compact ? 'core' : 'sip-gateway', {
    CORDBOARD_SIP_LISTEN: '127.0.0.3',
    CORDBOARD_CLUSTER_KEYS: 'a key that the other gateways do not have',
    CORDBOARD_HEALTH_PORT: String(port),
  });
  await eventually(async () => {
    const states = (await gateways()).map(
      ({ ready, detail }) => `${ready} ${/(\d) other .* cannot be reached/.exec(detail)?.[1]}`,
    );
    expect(states.sort()).toEqual(['false 3', 'true 1', 'true 1', 'true 1']);
  }, 30_000);
  expect([(await fetch(`http://127.0.0.1:${port}/readyz`)).status, stranger.child.exitCode]).toEqual([503, null]);
});

test('a rolling restart under load fails no request', async () => {
  const before = core.processes();
  const restart = core.cli('restart');
  let rounds = 0;
  await times(async (index) => {
    const [caller, callee] = await pair(index % 2 ? 'access' : 'icscf');
    for (; restart.child.exitCode === null; rounds++) {
      const outgoing = caller.call(callee.identity);
      const incoming = await callee.calls.take();
      incoming.ring();
      await sleep(150);
      incoming.answer();
      const statuses = [
        await outgoing.final,
        await caller.register(),
        await outgoing.hangUp(),
        await callee.register(),
      ];
      expect(statuses.map((response) => response.get('Warning') ?? response.status)).toEqual([200, 200, 200, 200]);
    }
  }, 4);
  expect([await restart.exitCode, restart.errors, rounds > 20]).toEqual([0, '', true]);
  const kept = core.processes().filter(({ pid }) => before.some((old) => old.pid === pid));
  expect(kept.map(({ service }) => service)).toEqual(['nats', 'postgres']);
});
