import { Cx, CX_PREAMBLE, CxCommand, experimentalResult } from '@cordboard/cx';
import { Base } from '@cordboard/diameter';
import { unique } from '@cordboard/testing';
import { DOMAIN, OUTSIDE, RawPeer, useCore } from '@cordboard/testing/core';

/** Two S-CSCFs of another vendor, and the BGCF. */
let a: RawPeer, b: RawPeer, bgcf: RawPeer;
const nameOf = (peer) => `sip:${peer.hostPort}`;
const core = useCore(async ({ ports }) => {
  [a, b, bgcf] = [await RawPeer.start('127.0.0.1'), await RawPeer.start('127.0.0.1'), await RawPeer.start('127.0.0.1')];
  return {
    routing: { bgcf: nameOf(bgcf) },
    numbers: { enum: true },
    icscf: {
      timeoutMs: 1000,
      userDatabase: true,
      servers: [
        { name: `sip:127.0.0.1:${ports.scscf}`, capabilities: [1] },
        { name: nameOf(a), capabilities: [1, 2, 3] },
        { name: nameOf(b), capabilities: [2, 4] },
      ],
      psiSubdomains: [{ domain: `conf.${DOMAIN}` }, { domain: 'list.test', server: nameOf(b) }],
    },
  };
});
afterEach(() => [a, b, bgcf].forEach((peer) => (peer.inbox.length = 0)));
afterAll(() => [a, b, bgcf].forEach((peer) => peer.stop()));

const SUCCESS = Base.ResultCode.of(2001);
/** The HSS answers each LIR with these AVPs, but for one that asks for capabilities. */
function locate(...avps) {
  const asked = [];
  core.hss.intercept = (request, answer) => {
    if (request.command !== CxCommand.locationInfo) return answer();
    asked.push(
      [Cx.PublicIdentity.in(request.avps), Cx.UserAuthorizationType.in(request.avps)].filter(Boolean).join(' '),
    );
    return Cx.UserAuthorizationType.in(request.avps) ? answer() : [...CX_PREAMBLE, ...avps];
  };
  return asked;
}
const assignTo = (peer, ...more) => locate(SUCCESS, Cx.ServerName.of(nameOf(peer)), ...more);
const send = (peer, method, uri, headers = {}) => peer.request(core.ports.icscf, method, uri, headers);
const isFor = (sent) => (message) =>
  message.method === sent.method && message.header('Call-ID') === sent.header('Call-ID');

async function register(more, headers = {}) {
  const [pcscf, { privateIdentity, publicIdentities }] = [await core.peer(), core.subscriber(more)];
  const sent = send(pcscf, 'REGISTER', `sip:${DOMAIN}`, {
    To: `<${publicIdentities[0]}>`,
    Authorization: `Digest username="${privateIdentity}", response=""`,
    ...headers,
  });
  return { at: (server) => server.next(isFor(sent)), status: async () => (await pcscf.finalOf(sent)).status };
}

describe('a REGISTER', () => {
  test.each([
    ['the most optional capabilities', () => ({ mandatory: [1], optional: [3, 4] }), () => a],
    ['all the mandatory ones', () => ({ mandatory: [4], optional: [1, 3] }), () => b],
    ['a name that the HSS gives', () => ({ mandatory: [3], servers: [nameOf(b)] }), () => b],
  ])('goes to the S-CSCF with %s', async (_, capabilities, server) => {
    const { at, status } = await register({ capabilities: capabilities() });
    const request = await at(server());
    request.reply(401);
    expect([request.uri, await status()]).toEqual([nameOf(server()), 401]);
  });

  test('gets 600 if none has the mandatory capabilities', async () => {
    expect(await (await register({ capabilities: { mandatory: [3, 4] } })).status()).toBe(600);
  });

  test.each([480, 503, 302, 0])('goes to the next S-CSCF, which is ours, after %d from the first', async (failure) => {
    const { at, status } = await register({ capabilities: { mandatory: [1], optional: [3] } });
    const request = await at(a);
    if (failure) request.reply(failure);
    expect(await status()).toBe(401);
  });

  test('stays with a 403, and gets 504 when every S-CSCF is silent', async () => {
    const refused = await register({ capabilities: { mandatory: [1], optional: [3] } });
    (await refused.at(a)).reply(403);
    const lost = await register({ capabilities: { mandatory: [2] } });
    await Promise.all([lost.at(a), lost.at(b)]);
    expect([await refused.status(), await lost.status()]).toEqual([403, 504]);
  });

  test('has scscf-reselection for the second S-CSCF alone', async () => {
    const { at, status } = await register({ capabilities: { mandatory: [2], optional: [3] } });
    const first = await at(a);
    first.reply(480);
    const second = await at(b);
    second.reply(401);
    expect([first.uri, second.uri, await status()]).toEqual([nameOf(a), `${nameOf(b)};scscf-reselection`, 401]);
  });

  test('gets 403 where the user may not roam', async () => {
    const from = async (network) =>
      (
        await register(
          { visitedNetworks: ['partner.test'], capabilities: { servers: [`sip:scscf.${DOMAIN}`] } },
          { 'P-Visited-Network-ID': `"${network}"` },
        )
      ).status();
    expect([await from('other.test'), await from('partner.test')]).toEqual([403, 401]);
  });

  test('that deregisters a user whom the HSS has already let go is served while there is a binding', async () => {
    const phone = await core.registered(core.subscriber(), 'access');
    core.hss.intercept = (request, answer) =>
      request.command === CxCommand.userAuthorization ? [...CX_PREAMBLE, experimentalResult(5003)] : answer();
    const statuses = [await phone.register(), await phone.register(0), await phone.register(0)];
    expect(statuses.map(({ status }) => status)).toEqual([403, 200, 403]);
  });

  test('of a phone at our own edge is served here, whatever the capabilities', async () => {
    expect((await core.registered(core.subscriber({ capabilities: { mandatory: [4] } }), 'access')).identity).toMatch(
      /^sip:/,
    );
  });
});

describe('the location query', () => {
  test.each([
    [5001, 404],
    [5003, 480],
    [5004, 403],
    [5005, 500],
  ])('ending in %d gives %d', async (code, status) => {
    locate(experimentalResult(code));
    expect((await (await core.peer(OUTSIDE)).ask(core.ports.icscf, 'MESSAGE', `sip:x@${DOMAIN}`)).status).toBe(status);
  });

  test('leads to an assigned S-CSCF, without what the outside may not say, and with an ICID and our IOI', async () => {
    assignTo(a);
    const outside = await core.peer(OUTSIDE);
    const forged = {
      'P-Asserted-Identity': '<tel:+1>',
      'P-Access-Network-Info': '3GPP-NR',
      'P-Charging-Function-Addresses': 'ccf=x',
      'P-Profile-Key': '<sip:!.*!@h>',
    };
    const sent = send(outside, 'MESSAGE', `sip:x@${DOMAIN}`, { ...forged, 'P-Charging-Vector': 'icid-value=forged' });
    const request = await a.next(isFor(sent));
    expect([request.headers('Route'), Object.keys(forged).flatMap((name) => request.headers(name))]).toEqual([
      [`<${nameOf(a)};lr>`],
      [],
    ]);
    expect(request.header('P-Charging-Vector')).toMatch(/^icid-value=[\da-f]{16,};orig-ioi=ims.test$/);
    request.reply(200, { 'P-Charging-Function-Addresses': 'ccf=secret' });
    expect((await outside.finalOf(sent)).text).not.toMatch(/secret/);
  });

  test("keeps a trusted peer's ICID and IOI, and names the wildcard to the S-CSCF alone", async () => {
    const wildcard = `sip:room!.*!@${DOMAIN}`;
    assignTo(a, Cx.WildcardedPublicIdentity.of(wildcard));
    const peer = await core.peer();
    const sent = send(peer, 'MESSAGE', `sip:room1@${DOMAIN}`, {
      'P-Charging-Vector': 'icid-value=1;orig-ioi=far.test;term-ioi=x',
    });
    const request = await a.next(isFor(sent));
    request.reply(200, { 'P-Profile-Key': `<${wildcard}>` });
    expect([
      request.header('P-Charging-Vector'),
      request.header('P-Profile-Key'),
      (await peer.finalOf(sent)).header('P-Profile-Key'),
    ]).toEqual(['icid-value=1;orig-ioi=ims.test;orig-ioi=far.test', `<${wildcard}>`, undefined]);
  });

  test('selects by capabilities for a user who has services but no S-CSCF', async () => {
    const { publicIdentities } = core.subscriber({
      capabilities: { mandatory: [4] },
      criteria: [{ priority: 1, server: 'sip:as.test' }],
    });
    const sent = send(await core.peer(), 'MESSAGE', publicIdentities[0]);
    const request = await b.next(isFor(sent));
    request.reply(200);
    expect(request.header('Route')).toBe(`<${nameOf(b)};lr>`);
  });

  test.each([
    [`sip:+1555-0100@${DOMAIN};user=phone`, 'tel:+15550100', 'tel:+1555-0100'],
    ['sip:+15550100;isub=1@far.test;user=phone', 'tel:+15550100', 'tel:+15550100;isub=1'],
    [
      `sip:+15550100@${DOMAIN};user=phone;gr=urn:uuid:1`,
      'tel:+15550100',
      `sip:+15550100@${DOMAIN};user=phone;gr=urn:uuid:1`,
    ],
    [`pres:ann@${DOMAIN}`, `sip:ann@${DOMAIN}`, `sip:ann@${DOMAIN}`],
  ])('for %s asks about %s and forwards to %s', async (uri, identity, forwarded) => {
    const asked = assignTo(a);
    const request = await a.next(isFor(send(await core.peer(OUTSIDE), 'MESSAGE', uri)));
    request.reply(200);
    expect([asked, request.uri]).toEqual([[identity], forwarded]);
  });

  test('gives another S-CSCF the number as the HSS holds it', async () => {
    core.subscriber({
      publicIdentities: ['tel:15550177'],
      capabilities: { mandatory: [4] },
      criteria: [{ priority: 1, server: 'sip:as.test' }],
    });
    const request = await b.next(isFor(send(await core.peer(), 'MESSAGE', 'tel:+15550177')));
    request.reply(200);
    expect(request.uri).toBe('tel:15550177');
  });

  test('for "orig" is about the asserted user, from a trusted peer alone', async () => {
    const asked = assignTo(a);
    const headers = {
      Route: `<sip:127.0.0.1:${core.ports.icscf};lr;orig>`,
      'P-Asserted-Identity': `<sip:ann@${DOMAIN}>`,
      'P-Charging-Vector': 'icid-value=7;orig-ioi=as.test',
    };
    const server = await core.peer();
    const sent = send(server, 'MESSAGE', 'tel:+15550100', headers);
    const request = await a.next(isFor(sent));
    request.reply(200);
    expect([asked, request.header('Route'), (await server.finalOf(sent)).header('P-Charging-Vector')]).toEqual([
      [`sip:ann@${DOMAIN}`],
      `<${nameOf(a)};lr;orig>`,
      'icid-value=7;orig-ioi=as.test;term-ioi=ims.test',
    ]);
    expect((await (await core.peer(OUTSIDE)).ask(core.ports.icscf, 'MESSAGE', 'tel:+15550100', headers)).status).toBe(
      403,
    );
  });
});

describe('the I-CSCF', () => {
  const orig = (user) => ({ Route: `<sip:127.0.0.1:${core.ports.icscf};lr;orig>`, 'P-Asserted-Identity': `<${user}>` });
  const needing = (capability) =>
    core.subscriber({ capabilities: { mandatory: [capability] }, criteria: [{ priority: 1, server: 'sip:as.test' }] });

  test('follows a Route that remains without a query, and lets no P-Profile-Key pass either way', async () => {
    const [asked, peer] = [assignTo(a), await core.peer()];
    const key = { 'P-Profile-Key': '<sip:!.*!@h>' };
    const Route = [`<sip:127.0.0.1:${core.ports.icscf};lr>`, `<${nameOf(b)};lr>`];
    const sent = send(peer, 'INVITE', `sip:x@${DOMAIN}`, { Route, ...key });
    const request = await b.next(isFor(sent));
    request.reply(486, key);
    expect([asked, request.headers('Route'), request.header('Session-Expires')]).toEqual([[], [Route[1]], '1800']);
    expect(request.text + (await peer.finalOf(sent)).text).not.toMatch(/P-Profile-Key/);
  });

  test('selects an S-CSCF for an originating request, and answers 404 for an unknown caller', async () => {
    const peer = await core.peer();
    const sent = send(peer, 'INVITE', 'tel:+15550100', orig(needing(4).publicIdentities[0]));
    const request = await b.next(isFor(sent));
    request.reply(486);
    expect(['Route', 'P-Charging-Vector', 'Session-Expires'].map((name) => request.header(name))).toEqual([
      `<${nameOf(b)};lr;orig>`,
      expect.stringMatching(/^icid-value=\w{16,}/),
      '1800',
    ]);
    expect((await peer.finalOf(send(peer, 'MESSAGE', 'tel:+15550100', orig(`sip:nobody@${DOMAIN}`)))).status).toBe(404);
  });

  test('names the HSS that an SLF has redirected to in P-User-Database', async () => {
    const [peer, [user]] = [await core.peer(), needing(4).publicIdentities];
    async function databaseIn(arriving) {
      const request = await arriving;
      request.reply(403);
      return request.header('P-User-Database');
    }
    expect(await databaseIn(b.next(isFor(send(peer, 'MESSAGE', user))))).toBeUndefined();
    const host = `aaa://hss.${DOMAIN}:${core.ports.hss}`;
    core.hss.intercept = ({ avps }, answer) =>
      Base.DestinationHost.in(avps) ? answer() : [Base.ResultCode.of(3006), Base.RedirectHost.of(host)];
    expect([
      await databaseIn(b.next(isFor(send(peer, 'MESSAGE', user)))),
      await databaseIn(b.next(isFor(send(peer, 'MESSAGE', 'tel:+15550100', orig(user))))),
      await databaseIn((await register({ capabilities: { mandatory: [4] } })).at(b)),
    ]).toEqual(Array(3).fill(`<${host}>`));
  });
});

describe('an INVITE to another S-CSCF', () => {
  async function invite(capabilities = { mandatory: [2] }) {
    const { publicIdentities } = core.subscriber({ capabilities, criteria: [{ priority: 1, server: 'sip:as.test' }] });
    const [asked, peer] = [assignTo(a), await core.peer()];
    const sent = send(peer, 'INVITE', publicIdentities[0]);
    return { asked, at: (server) => server.next(isFor(sent)), status: async () => (await peer.finalOf(sent)).status };
  }

  test('follows a 305, with the same Request-URI and ICID', async () => {
    const { at, status } = await invite();
    const first = await at(a);
    first.reply(305, { Contact: `<${nameOf(b)}>` });
    const second = await at(b);
    second.reply(486);
    const seen = ({ uri }, request) => [uri, request.header('P-Charging-Vector')];
    expect([second.headers('Route'), seen(second, second), await status()]).toEqual([
      [`<${nameOf(b)};lr>`],
      seen(first, first),
      486,
    ]);
  });

  test('ends with 482 if two send it to each other', async () => {
    const { at, status } = await invite();
    (await at(a)).reply(305, { Contact: `<${nameOf(b)}>` });
    (await at(b)).reply(305, { Contact: `<${nameOf(a)}>` });
    expect(await status()).toBe(482);
  });

  test('goes to one selected by capabilities if the assigned one is silent', async () => {
    const { at, status, asked } = await invite();
    const [first, second] = [await at(a), await at(b)];
    second.reply(486);
    expect([await status(), asked[1]]).toEqual([486, expect.stringMatching(/ 2$/)]);
    expect(second.uri).toBe(`${first.uri};scscf-reselection`);
  });

  test("loses another I-CSCF's scscf-reselection at ours", async () => {
    const callee = await core.pcscf();
    callee.request(core.ports.scscf, 'INVITE', `${callee.identity};scscf-reselection;x=1`);
    const invite = await callee.next('INVITE');
    invite.reply(486);
    expect(invite.header('P-Called-Party-ID')).toBe(`<${callee.identity};x=1>`);
  });

  test('is not repeated elsewhere once the S-CSCF has taken it up', async () => {
    const { at, status, asked } = await invite();
    const request = await at(a);
    request.reply(100);
    request.reply(503);
    expect([await status(), asked.length]).toEqual([500, 1]);
  });
});

describe('our S-CSCF, when the HSS has assigned the user to another', () => {
  beforeEach(() => {
    core.hss.intercept = ({ command }) => [
      ...CX_PREAMBLE,
      ...(command === CxCommand.locationInfo
        ? [experimentalResult(2003), Cx.ServerCapabilities.of([Cx.ServerName.of(`sip:scscf.${DOMAIN}`)])]
        : [experimentalResult(5005), Cx.ServerName.of(nameOf(b))]),
    ];
  });

  test("answers another's I-CSCF with 305", async () => {
    const response = await (
      await core.peer()
    ).ask(core.ports.scscf, 'INVITE', `sip:${unique()}@${DOMAIN}`, {
      Route: `<sip:scscf.${DOMAIN}:${core.ports.scscf};lr>`,
    });
    expect([response.status, response.header('Contact')]).toEqual([305, `<${nameOf(b)}>`]);
  });

  test('has its 305 followed by our I-CSCF', async () => {
    const request = await b.next(isFor(send(await core.peer(OUTSIDE), 'MESSAGE', `sip:${unique()}@${DOMAIN}`)));
    request.reply(200);
    expect(request.headers('Route')).toEqual([`<${nameOf(b)};lr>`]);
  });
});

describe('a public service identity', () => {
  test('in a subdomain is found by DNS or by its setting, without the HSS', async () => {
    const [asked, outside] = [assignTo(a), await core.peer(OUTSIDE)];
    core.dns
      .add(`_sip._udp.eu.conf.${DOMAIN}`, 'SRV', { target: 'as.test', port: a.port, priority: 1, weight: 1 })
      .add('as.test', 'A', '127.0.0.1');
    const byDns = await a.next(isFor(send(outside, 'MESSAGE', `sip:room@eu.conf.${DOMAIN}`)));
    const bySetting = await b.next(isFor(send(outside, 'MESSAGE', 'sip:all@list.test')));
    for (const request of [byDns, bySetting]) request.reply(200);
    expect([asked, byDns.header('P-Charging-Vector'), bySetting.uri]).toEqual([
      [],
      expect.stringMatching(/^icid-value=/),
      'sip:all@list.test',
    ]);
    expect(
      (await outside.ask(core.ports.icscf, 'MESSAGE', `sip:room@conf.${DOMAIN}:${b.port};maddr=127.0.0.1`)).status,
    ).toBe(403);
  });

  test('that the HSS places on a server goes there, and nowhere else if that fails', async () => {
    const [asked, peer] = [assignTo(a, Cx.LiaFlags.of(1)), await core.peer()];
    const sent = send(peer, 'MESSAGE', `sip:psi@${DOMAIN}`);
    (await a.next(isFor(sent))).reply(503);
    expect([(await peer.finalOf(sent)).status, asked.length]).toEqual([500, 1]);
  });
});

describe('a global number that the HSS does not know', () => {
  test('from a trusted peer goes by ENUM, or else to the BGCF', async () => {
    const [peer, far] = [await core.peer(), await core.peer(OUTSIDE)];
    core.dns.add('1.0.9.0.5.5.5.1.e164.arpa', 'NAPTR', {
      order: 1,
      preference: 1,
      flags: 'u',
      services: 'E2U+sip',
      regexp: `!^.*$!sip:far@${far.hostPort}!`,
      replacement: '.',
    });
    const requests = [
      await far.next(isFor(send(peer, 'MESSAGE', 'tel:+15550901'))),
      await bgcf.next(isFor(send(peer, 'MESSAGE', 'tel:+15550902'))),
    ];
    for (const request of requests) request.reply(200);
    expect(requests.map(({ uri }) => uri)).toEqual([`sip:far@${far.hostPort}`, 'tel:+15550902']);
  });

  describe('with a transit function', () => {
    const other = useCore(() => ({ icscf: { transitServer: nameOf(b) }, numbers: { enum: true } }));

    test('goes there as a tel URI, if it came as a SIP URI of ours', async () => {
      const sent = (await other.peer()).request(other.ports.icscf, 'MESSAGE', `sip:+15550902@${DOMAIN};user=phone`);
      const request = await b.next(isFor(sent));
      request.reply(200);
      expect(request.uri).toBe('tel:+15550902');
    });

    test('goes there as it is', async () => {
      const request = await b.next(isFor((await other.peer()).request(other.ports.icscf, 'MESSAGE', 'tel:+15550902')));
      request.reply(200);
      expect([request.uri, request.headers('Route'), other.dns.queries]).toEqual([
        'tel:+15550902',
        [`<${nameOf(b)};lr>`],
        [],
      ]);
    });
  });

  test('from outside gets 404, and costs no query', async () => {
    const { status } = await (await core.peer(OUTSIDE)).ask(core.ports.icscf, 'MESSAGE', 'tel:+15550902');
    expect([status, core.dns.queries, await bgcf.requestsAfterPause()]).toEqual([404, [], []]);
  });
});
