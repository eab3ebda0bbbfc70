import { ChainToken } from '@cordboard/contracts';
import { DOMAIN, IMEI, OUTSIDE, RawMessage, useCore } from '@cordboard/testing/core';
import { Keyring, Tokens } from '@cordboard/tokens';

const KEY = 'a key that the test knows';
const core = useCore(() => ({ clusterKeys: [KEY] }));
const own = (user, params = '', port = 'scscf') => `<sip:${user}@127.0.0.1:${core.ports[port]};lr${params}>`;
const alter = (route) =>
  route.replace(/(sip:\w+-.{8})(.)/, (_, start, character) => start + (character === 'A' ? 'B' : 'A'));

describe.each(['icscf', 'scscf'])('at the %s port, an untrusted source', (role) => {
  test('gets 403 for orig, a Service-Route, auth-done and any attempt to relay', async () => {
    const [outsider, user, victim] = [await core.peer(OUTSIDE), await core.pcscf(), await core.peer()];
    const asUser = { 'P-Asserted-Identity': `<${user.identity}>` };
    const authDone = {
      To: `<${user.identity}>`,
      Authorization: `Digest username="${user.identity.slice(4)}", integrity-protected="auth-done"`,
    };
    const attempts = [
      ['INVITE', user.identity, { ...asUser, Route: `<sip:127.0.0.1:${core.ports[role]};lr;orig>` }],
      ['INVITE', user.identity, { ...asUser, Route: own('orig', '', role) }],
      ['INVITE', user.identity, user.originating],
      ['INVITE', user.identity, { ...user.originating, Route: user.originating.Route.replace(';orig', '') }],
      [
        'INVITE',
        user.identity,
        { ...user.originating, Via: [`SIP/2.0/UDP 127.0.0.1;branch=z9hG4bKlie${role};received=127.0.0.1;rport`] },
      ],
      ['REGISTER', `sip:${DOMAIN}`, authDone],
      ['INVITE', `sip:x@${victim.hostPort}`, {}],
      ['INVITE', user.identity, { Route: `<sip:${victim.hostPort};lr>` }],
      ['BYE', `sip:x@${victim.hostPort}`, { To: '<sip:x@h>;tag=1' }],
      [
        'BYE',
        `sip:x@${victim.hostPort}`,
        { To: '<sip:x@h>;tag=1', Route: [`<sip:127.0.0.1:${core.ports[role]};lr>`, `<sip:${victim.hostPort};lr>`] },
      ],
    ];
    for (const [method, uri, headers] of attempts)
      expect([headers, (await outsider.ask(core.ports[role], method, uri, headers)).status]).toEqual([headers, 403]);
    outsider.request(core.ports[role], 'ACK', `sip:x@${victim.hostPort}`, { To: '<sip:x@h>;tag=1' });
    outsider.send(
      core.ports[role],
      `SIP/2.0 200 OK\r\nVia: SIP/2.0/UDP 127.0.0.1:${core.ports[role]};branch=z9hG4bK1\r\nVia: SIP/2.0/UDP ${victim.hostPort};branch=z9hG4bK2\r\nFrom: <sip:a@h>;tag=1\r\nTo: <sip:b@h>;tag=2\r\nCall-ID: 1\r\nCSeq: 1 INVITE\r\n\r\n`,
    );
    expect([await user.requestsAfterPause(), victim.inbox]).toEqual([[], []]);
  });
});

test('an altered, foreign, expired or misused token is refused even from a trusted peer', async () => {
  const [caller, callee] = [await core.pcscf(), await core.pcscf()];
  const [ours, foreign] = [KEY, 'the key of another cluster'].map((key) => new Tokens(new Keyring([key])));
  const empty = Buffer.alloc(0);
  const chain = (expiresAt) => ({
    sessionCase: 1,
    setId: empty,
    servedUser: empty,
    criteriaHash: empty,
    position: 0,
    expiresAt,
    nonce: empty,
    trace: empty,
  });
  const routes = [
    alter(caller.originating.Route),
    own(foreign.serviceRoute.issue({ setId: empty, bindingId: empty }), ';orig'),
    own(foreign.chain.issue(ChainToken.create(chain(2 ** 32 - 1)))),
    own(ours.chain.issue(ChainToken.create(chain(1)))),
    own(ours.flow.issue({ flow: 'x' })),
  ];
  for (const Route of routes)
    expect(
      (await caller.ask(core.ports.scscf, 'INVITE', callee.identity, { ...caller.originating, Route })).status,
    ).toBe(403);
  expect(await callee.requestsAfterPause()).toEqual([]);
});

describe('a call from outside', () => {
  async function callFromOutside(headers = {}) {
    const [outsider, callee] = [
      await core.peer(OUTSIDE),
      await core.pcscf(core.subscriber({ chargingFunction: 'cdf.test' })),
    ];
    const sent = outsider.request(core.ports.icscf, 'INVITE', callee.identity, headers);
    const invite = await callee.next('INVITE');
    invite.reply(200, {
      Contact: `<sip:ue@${callee.hostPort}>`,
      'P-Asserted-Identity': `<${callee.identity}>`,
      Privacy: 'id',
      'P-Access-Network-Info': '3GPP-E-UTRAN-FDD',
      'P-Charging-Vector': 'icid-value=1;ecgi=2;term-ioi=home',
    });
    return { outsider, callee, invite, answer: await outsider.finalOf(sent) };
  }

  test('loses what it may not claim, and learns nothing from inside', async () => {
    const claims = [
      'P-Asserted-Identity',
      'P-Served-User',
      'P-Access-Network-Info',
      'P-Charging-Vector',
      'P-Charging-Function-Addresses',
      'P-Asserted-Service',
    ];
    const { invite, answer } = await callFromOutside(
      Object.fromEntries(claims.map((name) => [name.toLowerCase(), '<sip:forged@h>'])),
    );
    expect(invite.text).not.toContain('forged');
    expect(invite.header('P-Charging-Function-Addresses')).toBe('ccf=cdf.test');
    expect(claims.flatMap((name) => answer.headers(name))).toEqual([
      `${invite.header('P-Charging-Vector').split(';')[0]};term-ioi=${DOMAIN}`,
    ]);
  });

  test('can go on only where its token leads, and only in its own dialog', async () => {
    const { outsider, callee, invite, answer } = await callFromOutside();
    const victim = await core.peer();
    const target = `sip:ue@${callee.hostPort}`;
    const dialog = (cseq, more = {}) => ({ ...answer.dialog('BYE', cseq), ...more });
    const attempts = [
      [`sip:ue@${victim.hostPort}`, dialog(2)],
      [`${target};maddr=127.0.0.3`, dialog(3)],
      [target, dialog(4, { Route: [...dialog(4).Route, `<sip:${victim.hostPort};lr>`] })],
      [target, dialog(5, { 'Call-ID': 'another' })],
      [target, dialog(6, { Route: dialog(6).Route.map(alter) })],
      [`sip:ue@${victim.hostPort}`, dialog(7, { Route: invite.headers('Record-Route') })],
      [target, dialog(20, { From: '<sip:x@h>;tag=another' })],
      [target, dialog(21, { To: '<sip:x@h>;tag=another' })],
    ];
    for (const [uri, headers] of attempts)
      expect((await outsider.ask(core.ports.icscf, 'BYE', uri, headers)).status).toBe(403);
    expect([await callee.requestsAfterPause(), victim.inbox]).toEqual([[], []]);

    const sent = outsider.request(
      core.ports.icscf,
      'BYE',
      target,
      dialog(8, { 'P-Asserted-Identity': '<sip:forged@h>' }),
    );
    const bye = await callee.next('BYE');
    bye.reply(200);
    expect([bye.text.includes('forged'), (await outsider.finalOf(sent)).status]).toEqual([false, 200]);
  });

  test('cannot use its token with an empty To tag, or after the BYE, but for the NOTIFY of a transfer', async () => {
    const { outsider, callee, answer } = await callFromOutside();
    let cseq = 1;
    const send = (method, more = {}) =>
      outsider.request(core.ports.icscf, method, `sip:ue@${callee.hostPort}`, {
        ...answer.dialog(method, ++cseq),
        ...more,
      });
    const statusOf = async (method, more?) => (await outsider.finalOf(send(method, more))).status;
    expect(await statusOf('MESSAGE', { To: '<sip:x@h>;tag' })).toBe(400);
    const bye = send('BYE');
    (await callee.next('BYE')).reply(200);
    await outsider.finalOf(bye);
    expect([await statusOf('MESSAGE'), await statusOf('INVITE')]).toEqual([481, 481]);
    send('NOTIFY', { Event: 'refer' });
    (await callee.next('NOTIFY')).reply(200);
  });

  test('cannot use the tokens of a call that was rejected, even once it has tried again', async () => {
    const [outsider, callee] = [await core.peer(OUTSIDE), await core.pcscf()];
    const target = `sip:ue@${callee.hostPort}`;
    async function ring(CSeq) {
      const same = { 'Call-ID': `retried-${outsider.port}`, From: '<sip:x@h>;tag=1', CSeq };
      const sent = outsider.request(core.ports.icscf, 'INVITE', callee.identity, same);
      const invite = await callee.next((message) => message.header('CSeq') === CSeq);
      invite.reply(180, { Contact: `<${target}>` });
      return { sent, invite, early: await outsider.next(180) };
    }
    async function update(early, cseq) {
      const sent = outsider.request(core.ports.icscf, 'UPDATE', target, early.dialog('UPDATE', cseq));
      (await callee.next('UPDATE')).reply(200, { Contact: `<${target}>` });
      return outsider.finalOf(sent);
    }
    const { sent, invite, early } = await ring('1 INVITE');
    const updated = await update(early, 2);
    invite.reply(603);
    expect((await outsider.finalOf(sent)).headers('Record-Route')).toEqual([]);
    expect((await update((await ring('3 INVITE')).early, 4)).status).toBe(200);
    for (const [index, response] of [early, updated].entries())
      expect(
        (await outsider.ask(core.ports.icscf, 'MESSAGE', target, response.dialog('MESSAGE', 5 + index))).status,
      ).toBe(481);
  });

  test("does not learn what is behind another's GRUU by giving it as its Contact", async () => {
    const owner = await core.registered(core.subscriber(), 'icscf', { instance: IMEI });
    const [, gruu] = /temp-gruu="(.*?)"/.exec((await owner.register()).get('Contact'));
    const [outsider, callee] = [await core.peer(OUTSIDE), await core.registered(core.subscriber(), 'access')];
    const headers = { Contact: `<${gruu}>`, 'Record-Route': `<sip:${outsider.hostPort};lr>` };
    const sent = outsider.request(core.ports.icscf, 'INVITE', callee.identity, headers);
    const incoming = await callee.calls.take();
    incoming.answer();
    await outsider.finalOf(sent);
    const hangingUp = incoming.hangUp();
    const bye = await outsider.next('BYE');
    bye.reply(200);
    await hangingUp;
    expect(bye.uri).toBe(gruu);
  });

  test('cannot choose another target behind a proxy that record-routes', async () => {
    const [outsider, callee, victim] = [await core.peer(OUTSIDE), await core.pcscf(), await core.peer()];
    outsider.request(core.ports.icscf, 'INVITE', callee.identity);
    const invite = await callee.next('INVITE');
    invite.reply(200, {
      Contact: '<sip:ue@127.0.0.1:9>',
      'Record-Route': [`<sip:${callee.hostPort};lr>`, ...invite.headers('Record-Route')],
    });
    const answer = await outsider.next(200);
    expect((await outsider.ask(core.ports.icscf, 'INFO', `sip:${victim.hostPort}`, answer.dialog('INFO'))).status).toBe(
      403,
    );
    outsider.request(core.ports.icscf, 'INFO', 'sip:ue@127.0.0.1:9', answer.dialog('INFO', 3));
    (await callee.next('INFO')).reply(200);
  });

  test("follows the callee's target refresh, but not one of its own making", async () => {
    const { outsider, callee, answer } = await callFromOutside();
    const [moved, victim] = [await core.peer(), await core.peer()];
    const headers = { ...answer.dialog('UPDATE'), Contact: `<sip:${victim.hostPort}>` };
    outsider.request(core.ports.icscf, 'UPDATE', `sip:ue@${callee.hostPort}`, headers);
    (await callee.next('UPDATE')).reply(200, { Contact: `<sip:${moved.hostPort}>` });
    await outsider.next(200);
    expect(
      (await outsider.ask(core.ports.icscf, 'BYE', `sip:${victim.hostPort}`, answer.dialog('BYE', 3))).status,
    ).toBe(403);
    outsider.request(core.ports.icscf, 'BYE', `sip:${moved.hostPort}`, answer.dialog('BYE', 4));
    (await moved.next('BYE')).reply(200);
  });

  test('is ended by the callee through the port that it came in on', async () => {
    const { outsider, callee, invite, answer } = await callFromOutside();
    const headers = {
      From: answer.header('To'),
      To: answer.header('From'),
      'Call-ID': answer.header('Call-ID'),
      Route: invite.headers('Record-Route'),
    };
    callee.request(core.ports.scscf, 'BYE', `sip:raw@${outsider.hostPort}`, headers);
    const bye = await outsider.next('BYE');
    bye.reply(200);
    expect([bye.source.port, bye.headers('Route')]).toEqual([core.ports.icscf, []]);
  });
});

test('only the next hop can answer a request, whoever else has seen its branch', async () => {
  const [caller, callee, forger] = [await core.pcscf(), await core.pcscf(), await core.peer(OUTSIDE)];
  const sent = caller.request(core.ports.scscf, 'MESSAGE', callee.identity, caller.originating);
  const message = await callee.next('MESSAGE');
  for (const port of [core.ports.access, core.ports.scscf])
    new RawMessage(message.text, undefined, (text) => forger.send(port, text)).reply(200);
  await forger.requestsAfterPause();
  message.reply(486);
  expect((await caller.finalOf(sent)).status).toBe(486);
});

test('a request inside an unknown dialog is not relayed for a trusted peer either', async () => {
  const [peer, victim] = [await core.peer(), await core.peer()];
  expect((await peer.ask(core.ports.scscf, 'BYE', `sip:x@${victim.hostPort}`, { To: '<sip:x@h>;tag=1' })).status).toBe(
    481,
  );
});
