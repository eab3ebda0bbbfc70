import { Cx } from '@cordboard/cx';
import { unique } from '@cordboard/testing';
import { DOMAIN, OUTSIDE, protect, registerServer, taken, useCore } from '@cordboard/testing/core';

const [CARELESS, CAREFUL, ICSCF] = ['127.0.0.1', '127.0.0.3', '127.0.0.4'];
const PHONE = '127.0.7.7';
const core = useCore(() => ({
  trustedPeers: [CARELESS, CAREFUL, ICSCF],
  registration: { trustIntegrityProtected: [`${CAREFUL}/32`, ICSCF, OUTSIDE] },
}));

const viasOf = (...hops) => hops.map((hop) => `SIP/2.0/UDP ${hop};branch=z9hG4bK${unique()}`);
/** The request has come from a phone, which has written these header fields. */
const fromPhone =
  (headers = {}, address = PHONE) =>
  (request) => {
    for (const [name, value] of Object.entries(headers)) request.set(name, ...[value].flat());
    return request.set('Via', ...viasOf(address));
  };
const behind = (address, subscriber = core.subscriber()) => core.registered(subscriber, 'icscf', { address });

describe('whose word counts', () => {
  const CHAINS = [
    ['a listed P-CSCF', 'icscf', [CAREFUL, PHONE], true],
    ['a P-CSCF that is only trusted', 'icscf', [CARELESS, PHONE], false],
    ['that one, with the Via of a listed one from the phone', 'icscf', [CARELESS, PHONE, CAREFUL, PHONE], false],
    ['a listed I-CSCF before a listed P-CSCF', 'scscf', [ICSCF, CAREFUL, PHONE], true],
    ['a listed I-CSCF before a P-CSCF that is only trusted', 'scscf', [ICSCF, CARELESS, PHONE], false],
    ['those two, with the Via of a listed one from the phone', 'scscf', [ICSCF, CARELESS, CAREFUL, PHONE], false],
    ['those two, with no Via of the phone', 'scscf', [ICSCF, CARELESS], false],
    ['those two, with a listed address in sent-by', 'scscf', [ICSCF, `${CAREFUL};received=${CARELESS}`, PHONE], false],
    ['an I-CSCF that is only trusted', 'scscf', [CARELESS, CAREFUL, PHONE], false],
  ];

  test.each(CHAINS)('auth-done and a line from %s', async (_, port, [address, ...hops], believed) => {
    const statusOf = async (scheme, edit) => {
      const phone = await core.phone(core.subscriber(scheme), port, { address });
      return (await phone.send(edit(phone.createRegister(3600)).set('Via', ...viasOf(...hops)))).status;
    };
    const line = (request) => request.set('P-Access-Network-Info', 'ADSL;dsl-location=7;network-provided');
    expect([await statusOf({}, protect('auth-done')), await statusOf({ lines: ['7'] }, line)]).toEqual(
      believed ? [200, 200] : [401, 403],
    );
  });

  test('the list gives no trust to a peer that has none', async () => {
    const phone = await core.phone(core.subscriber(), 'icscf', { address: OUTSIDE });
    expect((await phone.register(3600, protect('auth-done'))).status).toBe(403);
  });

  test('a phone cannot pass for an MSC server', async () => {
    const phone = await core.phone(core.subscriber({ privateIdentity: '1@ics.mnc001.mcc001.3gppnetwork.org' }));
    expect((await phone.register(3600, protect('auth-done'))).get('Warning')).toMatch(/reserved for an MSC server/);
  });

  test.each([
    [CARELESS, 'auth-done', undefined],
    [CARELESS, 'no', 'no'],
    [CAREFUL, 'yes', 'yes'],
  ])('from %s, our I-CSCF hands "%s" to another S-CSCF as %s', async (address, flag, handed) => {
    const [scscf, subscriber] = [await core.peer(), core.subscriber()];
    core.hss.intercept = (_request, answer) => [Cx.ServerName.of(`sip:${scscf.hostPort}`), ...answer()];
    const phone = await core.phone(subscriber, 'icscf', { address });
    const [register] = await Promise.all([taken(scscf, 'REGISTER', 403), phone.register(3600, protect(flag))]);
    expect(register.header('Authorization')).toContain(subscriber.privateIdentity);
    expect(/integrity-protected="(.*?)"/.exec(register.header('Authorization'))?.[1]).toBe(handed);
  });

  test.each([
    [CARELESS, [PHONE], 200],
    [CARELESS, [CAREFUL, PHONE], 200],
    [CARELESS, ['127.0.7.8', PHONE], 403],
    [CAREFUL, ['127.0.7.8', PHONE], 403],
    [CARELESS, [`127.0.7.8;received=${PHONE}`], 403],
    [CAREFUL, [`127.0.7.8;received=${PHONE}`], 200],
    [CAREFUL, [`${PHONE};received=${PHONE};x=<;received=127.0.7.8`], 403],
  ])('GPRS-IMS bundled from %s, with the Vias %j: %i', async (address, hops, status) => {
    const phone = await core.phone(core.subscriber({ bearer: PHONE }), 'icscf', { address });
    expect((await phone.register(3600, (request) => request.set('Via', ...viasOf(...hops)))).status).toBe(status);
  });
});

describe('a REGISTER', () => {
  const PCSCF = '<sip:term@pcscf.test;lr>';

  test.each([
    ["a Path above the P-CSCF's", () => ({ Path: ['<sip:phone.test;lr>', PCSCF] }), /first Path/],
    ['a Path to our S-CSCF', () => ({ Path: `<sip:127.0.0.1:${core.ports.scscf};lr>` }), /back to a CSCF/],
    ['a Path with orig', () => ({ Path: '<sip:scscf.other.test;lr;orig>' }), /back to a CSCF/],
    [
      "a network before the P-CSCF's",
      () => ({ 'P-Visited-Network-ID': [DOMAIN, `visited.test, ${DOMAIN}`] }),
      /several networks/,
    ],
  ])('with %s is refused, unless the operator vouches for the P-CSCF', async (_, headers, cause) => {
    const register = async (address) =>
      (await core.phone(core.subscriber(), 'icscf', { address })).register(3600, fromPhone(headers()));
    const refused = await register(CARELESS);
    expect([refused.status, refused.get('Warning')]).toEqual([403, expect.stringMatching(cause)]);
    expect((await register(CAREFUL)).status).toBe(200);
  });

  test("may have further Path values below the P-CSCF's own", async () => {
    const Path = [`<sip:${CARELESS}:5070;lr>`, '<sip:edge.test;lr>'];
    const response = await (await core.phone(core.subscriber())).register(3600, fromPhone({ Path }));
    expect(response.list('Path')).toEqual(Path);
  });

  test.each([
    [CARELESS, ['3GPP-E-UTRAN-FDD']],
    [CAREFUL, ['3GPP-E-UTRAN-FDD', 'ADSL;network-provided']],
  ])('from %s tells a server of the access %j', async (address, told) => {
    const { criterion, registers } = await registerServer(core);
    const phone = await core.phone(core.subscriber({ criteria: [criterion] }), 'icscf', { address });
    await phone.register(3600, fromPhone({ 'P-Access-Network-Info': ['3GPP-E-UTRAN-FDD', 'ADSL;network-provided'] }));
    expect((await registers.take()).list('P-Access-Network-Info')).toEqual(told);
  });
});

describe('other requests', () => {
  const CLAIMS = {
    'P-Access-Network-Info': 'ADSL;dsl-location=7;network-provided',
    'P-Charging-Function-Addresses': 'ccf=phone.test',
    'P-Private-Network-Indication': 'corp.test',
    'P-Profile-Key': '<sip:!.*!@phone.test>',
    'P-User-Database': '<aaa://phone.test>',
    'P-Called-Party-ID': '<sip:phone.test>',
    'P-Visited-Network-ID': 'phone.test, visited.test',
    'Restoration-Info': 'IMSI="1"',
    'Feature-Caps': '*;+g.3gpp.atcf="<tel:+15550100>"',
    'Resource-Priority': 'wps.0',
    Priority: 'psap-callback',
  };
  const claimsIn = (message) => Object.keys(CLAIMS).filter((name) => message.lines(name).includes(CLAIMS[name]));

  test.each([
    ['a P-CSCF that is only trusted', 'icscf', CARELESS, []],
    ['the access edge', 'access', CARELESS, []],
    ['a listed P-CSCF', 'icscf', CAREFUL, Object.keys(CLAIMS)],
  ])("what a server gets of a phone's claims through %s", async (_, port, address, kept) => {
    const { server, seen } = await core.server(() => 200);
    const criteria = [{ priority: 1, method: 'MESSAGE', sessionCase: 'originating', server }];
    const phone = await core.registered(core.subscriber({ criteria }), port, { address });
    await phone.request('MESSAGE', phone.identity, fromPhone(CLAIMS));
    expect(seen.map(claimsIn)).toEqual([kept]);
  });

  test('a Route after the Service-Route is not followed', async () => {
    const [caller, callee, gateway] = [await behind(CARELESS), await behind(CARELESS), await core.peer()];
    const Route = [...caller.serviceRoute, `<sip:${gateway.hostPort};lr>`];
    const response = await caller.request('MESSAGE', callee.identity, fromPhone({ Route }));
    expect([response.status, callee.requests.size, gateway.inbox]).toEqual([200, 1, []]);
  });

  test.each([
    ['scscf', 'sip:127.0.0.1:PORT;lr;orig'],
    ['scscf', 'sip:orig@127.0.0.1:PORT;lr'],
    ['icscf', 'sip:127.0.0.1:PORT;lr;orig'],
  ])('at the %s port, a phone that writes the Route %s is served only as who it is', async (port, uri) => {
    const [user, other, callee] = [await core.phone(core.subscriber()), await behind(CARELESS), await behind(CARELESS)];
    const behindNat = `10.0.0.1;received=${PHONE}`;
    await user.register(3600, fromPhone({}, behindNat));
    const Route = `<${uri.replace('PORT', String(core.ports[port]))}>`;
    const statusOf = async (sender, headers = {}, via = behindNat) =>
      (await sender.request('MESSAGE', callee.identity, fromPhone({ Route, ...headers }, via))).status;
    expect([await statusOf(other), await statusOf(other, { 'P-Served-User': `<${user.identity}>` })]).toEqual([
      403, 403,
    ]);
    expect(await statusOf(user, {}, `${behindNat};received=127.0.7.8`)).toBe(403);
    expect([await statusOf(user), callee.requests.size]).toEqual([200, 1]);
  });

  test("a phone cannot watch a user's registration in that user's name", async () => {
    const user = await behind(CARELESS);
    const Route = `<sip:127.0.0.1:${core.ports.scscf};lr>`;
    expect((await user.watch(user.identity, fromPhone({ Route })).final).status).toBe(403);
    expect((await user.watch(user.identity, fromPhone()).final).status).toBe(200);
  });

  test.each([
    [CARELESS, false],
    [CAREFUL, true],
  ])('behind %s, an identity in a response or inside a dialog is believed: %s', async (address, believed) => {
    const bank = '<sip:bank@other.test>';
    const [caller, callee, pcscf] = [
      await behind(address),
      await core.phone(core.subscriber()),
      await core.peer(address),
    ];
    await callee.register(3600, (request) => request.set('Path', `<sip:${pcscf.hostPort};lr>`));
    const call = caller.call(callee.identity);
    await taken(pcscf, 'INVITE', 200, { Contact: `<sip:ue@${pcscf.hostPort}>`, 'P-Asserted-Identity': bank });
    expect((await call.final).get('P-Asserted-Identity')).toBe(believed ? bank : `<${callee.identity}>`);
    const [update] = await Promise.all([
      taken(pcscf, 'UPDATE'),
      call.send('UPDATE', fromPhone({ 'P-Asserted-Identity': bank })),
    ]);
    expect(update.headers('P-Asserted-Identity')).toEqual(believed ? [bank] : []);
  });
});
