import { setTimeout as sleep } from 'node:timers/promises';
import { Cx } from '@cordboard/cx';
import { eventually, unique } from '@cordboard/testing';
import {
  AKA,
  digestMessage,
  digestRefresh,
  DOMAIN,
  IMEI,
  registerServer,
  useCore,
  watchCx,
} from '@cordboard/testing/core';

// The settings that follow TS 24.229 where the defaults do not.
const core = useCore(() => ({
  authentication: { schemeByAccess: true, akaRealm: `scscf1.${DOMAIN}`, nonceSeconds: 600 },
  registration: { awaitAuthSeconds: 4 },
  routing: { challengeRequests: true },
  applicationServers: { registerEachContact: true },
  pcscfRestoration: { mode: 'hss', timeoutMs: 700, behindProxies: true },
}));

const explanationOf = ({ callId }, pattern) =>
  eventually(async () => {
    const run = core.cli('explain', callId);
    await run.exitCode;
    expect(run.output).toMatch(pattern);
  });

test.each([
  [undefined, 'Early-IMS-Security', { bearer: '127.0.0.1' }, 200],
  ['3GPP-E-UTRAN-FDD;network-provided', 'Early-IMS-Security', { bearer: '127.0.0.1' }, 200],
  ['IEEE-802.11', 'Early-IMS-Security', {}, 403],
  ['IEEE-802.11;network-provided', 'SIP Digest', {}, 401],
  ['3GPP2-1X;network-provided', 'SIP Digest', { bearer: '127.0.0.1' }, 403],
  ['ADSL;dsl-location=7;network-provided', 'Unknown', { lines: ['7'] }, 200],
])(
  'without Authorization, on the access %s, the HSS is asked for %s, and a user with %j gets %i',
  async (access, scheme, more, status) => {
    const [pcscf, { publicIdentities }, seen] = [await core.peer(), core.subscriber(more), watchCx(core)];
    const response = await pcscf.ask(core.ports.scscf, 'REGISTER', `sip:${DOMAIN}`, {
      To: `<${publicIdentities[0]}>`,
      'P-Access-Network-Info': access,
    });
    expect([seen[0], response.status]).toEqual([`MAR ${scheme}`, status]);
    if (status === 403) await explanationOf({ callId: response.header('Call-ID') }, /5\.4\.1\.1 item [67]/);
  },
);

async function challenged(subscriber = core.subscriber()) {
  const phone = await core.phone(subscriber);
  return { phone, challenge: (await phone.send(phone.createRegister(600))).get('WWW-Authenticate') };
}

test('an AKA challenge has the realm that is set, and a digest one that of the HSS', async () => {
  const [sim, password] = [await challenged(core.subscriber({ aka: AKA })), await challenged()];
  expect([sim, password].map(({ challenge }) => /realm="(.*?)"/.exec(challenge)[1])).toEqual([
    `scscf1.${DOMAIN}`,
    DOMAIN,
  ]);
  expect((await sim.phone.register()).status).toBe(200);
});

describe('a kept nonce', () => {
  async function registered(subscriber?) {
    const { phone, challenge } = await challenged(subscriber);
    const nonce = /nonce="(.*?)"/.exec(challenge)[1];
    phone.serviceRoute = (await digestRefresh(phone, nonce, 1)).list('Service-Route');
    return { phone, nonce, statusOf: async (...args) => (await digestMessage(phone, nonce, ...args)).status };
  }

  test('the nonce of a REGISTER serves other requests of its binding, once for each count', async () => {
    const subscriber = core.subscriber();
    const { phone, nonce, statusOf } = await registered(subscriber);
    const first = await digestMessage(phone, nonce, 2);
    expect([first.status, await statusOf(2), await statusOf(9, 'wrong'), await statusOf(4)]).toEqual([
      200, 407, 403, 200,
    ]);
    expect((await Promise.all([statusOf(5), statusOf(5)])).sort()).toEqual([200, 407]);
    expect([(await digestRefresh(phone, nonce, 6)).status, await statusOf(5), await statusOf(7)]).toEqual([
      200, 407, 200,
    ]);
    // Another contact replaces the binding.
    const other = await registered(subscriber);
    expect([(await digestMessage(other.phone, nonce, 8)).status, await other.statusOf(2)]).toEqual([407, 200]);
    await explanationOf(first, /with the nonce of a REGISTER/);
  });

  test('a kept nonce that has lapsed is not made good by a refresh', async () => {
    const { phone, nonce, statusOf } = await registered();
    expect(await statusOf(3)).toBe(200);
    await sleep(4000);
    expect([(await digestRefresh(phone, nonce, 2)).status, await statusOf(3)]).toEqual([200, 407]);
  });
});

test('a server hears of each contact that is replaced or loses its flow, by its token', async () => {
  const { criterion, registers } = await registerServer(core);
  const subscriber = core.subscriber({ aka: AKA, criteria: [criterion] });
  const flow = (regId) => core.registered(subscriber, 'icscf', { instance: IMEI, regId });
  const next = async () => {
    const request = await registers.take();
    return { ends: request.get('Expires') === '0', contact: request.get('Contact'), callId: request.callId };
  };
  const [, kept] = [await flow(1), await next()];
  const [, replaced] = [await flow(2), await next()];
  const newest = await flow(2);
  const [gone, added] = [await next(), await next()];
  expect([gone, added.ends]).toEqual([{ ...replaced, ends: true }, false]);
  for (const part of ['contact', 'callId'])
    expect(new Set([kept, replaced, added].map((one) => one[part])).size).toBe(3);
  (await core.peer()).request(core.ports.icscf, 'INVITE', newest.identity);
  (await newest.calls.take()).respond(430);
  expect(await next()).toEqual({ ...added, ends: true });
});

test('silence counts against a P-CSCF behind another node, for a user at home alone', async () => {
  const [caller, node] = [await core.peer(), await core.peer()];
  const behindNode = (headers = {}) =>
    core.pcscf(core.subscriber(), { path: `<sip:${node.hostPort};lr>, <sip:${unique('p')}.test;lr>`, headers });
  const [home, roaming] = [await behindNode(), await behindNode({ 'P-Visited-Network-ID': 'visited.test' })];
  const restored = [];
  core.hss.intercept = ({ avps }, answer) => (Cx.SarFlags.in(avps) === 1 && restored.push(avps), answer());
  const waiting = caller.ask(core.ports.icscf, 'MESSAGE', roaming.identity);
  const request = await node.next('MESSAGE');
  const refusal = await caller.ask(core.ports.icscf, 'MESSAGE', home.identity);
  request.reply(200);
  expect([refusal.status, (await waiting).status]).toEqual([480, 200]);
  await eventually(() => expect(restored).toHaveLength(1));
  await explanationOf({ callId: refusal.header('Call-ID') }, /does not answer: the HSS is asked/);
});
