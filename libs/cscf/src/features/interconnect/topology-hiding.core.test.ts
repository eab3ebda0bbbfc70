import { DOMAIN, explains, originate, OUTSIDE, RawPeer, useCore } from '@cordboard/testing/core';

let ibcf: RawPeer;
const core = useCore(async () => {
  ibcf = await RawPeer.start('127.0.0.1');
  return {
    numbers: { enum: true },
    ibcf: { uri: `sip:${ibcf.hostPort}`, hideTopology: true, homeDomains: ['inside.test'] },
  };
});
afterAll(() => ibcf.stop());

test('whatever leaves the network goes through the IBCF, and what stays inside does not', async () => {
  const [caller, inside, far] = [await core.pcscf(), await core.peer(), await core.peer(OUTSIDE)];
  core.dns.add('mrf.inside.test', 'A', '127.0.0.1').add('1.4.e164.arpa', 'NAPTR', {
    order: 1,
    preference: 1,
    flags: 'u',
    services: 'E2U+sip',
    regexp: '!^.*$!sip:x@far.test!',
    replacement: '.',
  });
  async function routeAt(peer) {
    const request = await peer.next('MESSAGE');
    request.reply(200);
    return request.headers('Route');
  }
  const hidden = [`<sip:${ibcf.hostPort};lr>`];
  for (const uri of ['sip:x@far.test', `sip:x@${far.hostPort}`, `sip:x@inside.test:${far.port};maddr=${OUTSIDE}`]) {
    const sent = originate(core, caller, 'MESSAGE', uri);
    expect(await routeAt(ibcf)).toEqual(hidden);
    await explains(core, sent.header('Call-ID'), /through the IBCF/);
  }
  inside.request(core.ports.icscf, 'MESSAGE', 'tel:+41');
  expect(await routeAt(ibcf)).toEqual(hidden);
  for (const host of [inside.hostPort, `mrf.inside.test:${inside.port}`]) {
    originate(core, caller, 'MESSAGE', `sip:x@${host}`);
    expect(await routeAt(inside)).toEqual([]);
  }
  expect(far.inbox).toEqual([]);
});

test("the IBCF tops a roamer's Service-Route", async () => {
  async function serviceRoute(network) {
    const { privateIdentity, publicIdentities } = core.subscriber();
    const response = await (
      await core.peer()
    ).ask(core.ports.scscf, 'REGISTER', `sip:${DOMAIN}`, {
      To: `<${publicIdentities[0]}>`,
      'P-Visited-Network-ID': network,
      Authorization: `Digest username="${privateIdentity}", integrity-protected="auth-done"`,
    });
    if (network !== DOMAIN) await explains(core, response.header('Call-ID'), /Service-Route leads through the IBCF/);
    return response.headers('Service-Route');
  }
  const own = expect.stringMatching(/^<sip:sr-/);
  expect([await serviceRoute('visited.test'), await serviceRoute(DOMAIN)]).toEqual([
    [`<sip:${ibcf.hostPort};lr>`, own],
    [own],
  ]);
});
