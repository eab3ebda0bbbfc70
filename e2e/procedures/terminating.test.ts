import { CxCommand, experimentalResult } from '@cordboard/cx';
import { Base } from '@cordboard/diameter';
import { eventually, unique } from '@cordboard/testing';
import {
  connect,
  contactsOf,
  criteriaFor,
  DOMAIN,
  IMEI,
  originate,
  OUTSIDE,
  rawCall,
  registerServer,
  taken,
  useCore,
  watchCx,
} from '@cordboard/testing/core';

const core = useCore(() => ({ routing: { nextContactSeconds: 1 }, applicationServers: { maxVisits: 8 } }));
const newIdentity = () => `sip:${unique('user')}@${DOMAIN}`;
const retargetingTo = (target) =>
  core.server((request) => void (request.target = typeof target === 'function' ? target() : target));

const ANONYMOUS = 'sip:anonymous@anonymous.invalid';
const failed = (status) => `?Reason=SIP%3Bcause%3D${status}`;
const historyOf = (message) => message.headers('History-Info').flatMap((line) => line.split(', '));

/** Devices that share one identity, each with its Contact parameters. */
async function devices(...params: string[]) {
  const publicIdentities = [newIdentity()];
  const peers = [];
  for (const contactParams of params)
    peers.push(await core.pcscf(core.subscriber({ publicIdentities }), { contactParams }));
  return peers;
}

/** The devices that have a request waiting, by index. Each refuses it. */
async function reached(peers, method = 'INVITE') {
  await peers[0].requestsAfterPause(150);
  const indexes = peers.flatMap(({ inbox }, index) => (inbox.some((one) => one.method === method) ? index : []));
  for (const index of indexes) (await peers[index].next(method)).reply(486);
  return indexes;
}

describe('a callee who is not registered', () => {
  test('has their voicemail, from a profile that is fetched once and follows the HSS', async () => {
    const [caller, wrong, voicemail, other] = [
      await core.registered(),
      await core.server(),
      await core.server(() => 486),
      await core.server(() => 603),
    ];
    const subscriber = core.subscriber({
      criteria: [...criteriaFor('terminating', wrong), ...criteriaFor('terminating-unregistered', voicemail)],
    });
    const [identity] = subscriber.publicIdentities;
    const cx = watchCx(core);
    const call = async () => (await caller.call(identity).final).status;
    expect([await call(), await call(), cx]).toEqual([486, 486, ['LIR', 'SAR 3', 'LIR']]);
    expect([wrong.seen, voicemail.seen[0].get('P-Served-User')]).toEqual([
      [],
      `<${identity}>;sescase=term;regstate=unreg`,
    ]);

    await core.hss.pushProfile({ ...subscriber, criteria: criteriaFor('terminating-unregistered', other) });
    expect(await call()).toBe(603);
    await core.hss.terminateRegistration(subscriber.privateIdentity, 'REMOVE_S_CSCF');
    core.hss.add(subscriber);
    const direct = await (await core.peer()).ask(core.ports.scscf, 'INVITE', identity);
    expect([direct.status, cx.filter((name) => name === 'SAR 3').length]).toEqual([486, 2]);
  });

  test('rings once they have registered, and has the voicemail again when they have left', async () => {
    const [caller, voicemail] = [await core.registered(), await core.server(() => 486)];
    const subscriber = core.subscriber({ criteria: criteriaFor('terminating-unregistered', voicemail) });
    expect((await caller.call(subscriber.publicIdentities[0]).final).status).toBe(486);
    const callee = await core.registered(subscriber);
    await (await connect(caller, callee)).outgoing.hangUp();
    await callee.register(0);
    expect([(await caller.call(callee.identity).final).status, voicemail.seen.length]).toEqual([486, 2]);
  });

  test('gets 480 when the server returns the request, or the SAA has no profile', async () => {
    const [caller, service] = [await core.registered(), await core.server()];
    const call = async () =>
      (
        await caller.call(
          core.subscriber({ criteria: criteriaFor('terminating-unregistered', service) }).publicIdentities[0],
        ).final
      ).status;
    expect([await call(), service.seen.length]).toEqual([480, 1]);
    core.hss.intercept = ({ command }) => [
      command === CxCommand.locationInfo ? experimentalResult(2003) : Base.ResultCode.of(2001),
    ];
    expect([await call(), service.seen.length]).toEqual([480, 1]);
  });
});

test.each([
  ['continue', 486],
  ['terminate', 500],
])('default handling "%s" of a terminating server that answers 500 gives %i', async (defaultHandling, expected) => {
  const [failing, next] = [await core.peer(), await core.server(() => 486)];
  const [first, second] = criteriaFor('terminating', { server: `sip:${failing.hostPort}` }, next);
  const callee = await core.registered(core.subscriber({ criteria: [{ ...first, defaultHandling }, second] }));
  const call = (await core.registered()).call(callee.identity);
  await taken(failing, 'INVITE', 500);
  expect([(await call.final).status, callee.calls.size]).toEqual([expected, 0]);
});

test('a profile that changes while a server has the request applies to the next request only', async () => {
  const [holding, old, fresh] = [await core.peer(), await core.server(() => 486), await core.server(() => 603)];
  const subscriber = core.subscriber({
    criteria: criteriaFor('terminating', { server: `sip:${holding.hostPort}` }, old),
  });
  const [caller, callee] = [await core.registered(), await core.registered(subscriber)];
  caller.call(callee.identity);
  const invite = await holding.next('INVITE');
  invite.reply(100);
  await core.hss.pushProfile({ ...subscriber, criteria: criteriaFor('terminating', fresh, fresh) });
  const returned = await holding.ask(core.ports.scscf, 'INVITE', invite.uri, { Route: invite.headers('Route')[1] });
  invite.reply(486);
  expect([returned.status, (await caller.call(callee.identity).final).status]).toEqual([486, 603]);
});

describe('retargeting', () => {
  test('ends the terminating criteria, runs the originating-CDIV ones, and is put in History-Info', async () => {
    const [caller, target] = [await core.registered(), await core.registered()];
    const [forwarding, later, diverted, ordinary] = [
      await retargetingTo(target.identity),
      await core.server(),
      await core.server(),
      await core.server(),
    ];
    const criteria = [
      ...criteriaFor('terminating', forwarding, later),
      ...criteriaFor('originating-cdiv', diverted),
      ...criteriaFor('originating', ordinary),
    ];
    const callee = await core.registered(core.subscriber({ criteria }));
    const { invite } = await connect(caller, target, callee.identity);
    expect([later.seen, ordinary.seen, diverted.seen[0].get('P-Served-User')]).toEqual([
      [],
      [],
      `<${callee.identity}>;orig-cdiv;regstate=reg`,
    ]);
    expect(invite.list('History-Info')).toEqual([
      `<${callee.identity}>;index=1`,
      `<${target.identity}>;index=1.1;mp=1`,
      `${target.contact};index=1.1.1;rc=1.1`,
    ]);
    expect(invite.get('P-Asserted-Identity')).toBe(`<${caller.identity}>`);
  });

  test.each([
    ['an alias is no retargeting', true, [1, 0]],
    ["another of the user's identities is", false, [1, 1]],
  ])('%s', async (_, alias, expected) => {
    const [first, second] = [newIdentity(), newIdentity()];
    const [changing, later, diverted] = [await retargetingTo(second), await core.server(), await core.server()];
    const criteria = [...criteriaFor('terminating', changing, later), ...criteriaFor('originating-cdiv', diverted)];
    const callee = await core.registered(
      core.subscriber({
        publicIdentities: [first, second],
        aliasGroups: alias ? [[first, second]] : [[first], [second]],
        criteria,
      }),
    );
    await connect(await core.registered(), callee);
    expect([later.seen.length, diverted.seen.length, changing.seen.length]).toEqual([...expected, alias ? 1 : 2]);
  });

  test('two users who forward to each other end in 482, even where Max-Forwards starts afresh', async () => {
    const [a, b] = [newIdentity(), newIdentity()];
    const bouncing = await core.server(
      (request) => void (request.set('Max-Forwards', '70').target = request.target === a ? b : a),
    );
    for (const identity of [a, b])
      core.subscriber({ publicIdentities: [identity], criteria: criteriaFor('terminating-unregistered', bouncing) });
    const response = await (await core.registered()).call(a).final;
    expect([response.status, response.get('Warning'), bouncing.seen.length]).toEqual([
      482,
      expect.stringMatching(/visited 8 application servers/),
      8,
    ]);
  });
});

describe('choosing among contacts', () => {
  const [AUDIO, VIDEO, VOICEMAIL] = [
    ';audio;methods="INVITE,BYE"',
    ';audio;video;+g.3gpp.icsi-ref="urn%3Aa,urn%3Ab"',
    ';audio;actor="msg-taker";q=0.5',
  ];

  test.each([
    ['higher q first, and equal q at once', {}, [[0, 1], [2]]],
    ['an explicit requirement', { a: '*;video;require;explicit' }, [[1]]],
    ['an ICSI among several', { 'Accept-Contact': '*;+g.3gpp.icsi-ref="urn%3Ab";require;explicit' }, [[1]]],
    ['a rejection', { j: '*;actor="msg-taker", *;video' }, [[0]]],
    ['no-fork takes the best match', { d: 'no-fork', a: '*;methods="BYE"' }, [[0]]],
    ['sequential goes by q, then by the match', { 'Request-Disposition': 'sequential', a: '*;video' }, [[1], [0], [2]]],
    ['nothing that fits', { a: '*;text;require;explicit' }, []],
  ])('%s', async (_, headers, turns) => {
    const [caller, peers] = [await core.pcscf(), await devices(AUDIO, VIDEO, VOICEMAIL)];
    const sent = originate(core, caller, 'INVITE', peers[0].identity, headers);
    for (const turn of turns) {
      for (const index of turn) peers[index].inbox.push(await peers[index].next('INVITE'));
      expect(await reached(peers)).toEqual(turn);
    }
    expect([(await caller.finalOf(sent)).status, await reached(peers)]).toEqual([turns.length > 0 ? 486 : 480, []]);
  });

  test('a contact that has ruled out the method does not get it', async () => {
    const peers = await devices(AUDIO, VIDEO);
    originate(core, await core.pcscf(), 'MESSAGE', peers[0].identity);
    (await peers[1].next('MESSAGE')).reply(200);
    expect(await peers[0].requestsAfterPause()).toEqual([]);
  });

  test('a contact that rings too long gives way to the next', async () => {
    const [caller, [first, second]] = [await core.pcscf(), await devices('', ';q=0.1')];
    const sent = originate(core, caller, 'INVITE', first.identity);
    (await first.next('INVITE')).reply(180);
    expect((await first.next('CANCEL')).header('Reason')).toMatch(/cause=408/);
    (await second.next('INVITE')).reply(200, { Contact: '<sip:second@127.0.0.1>' });
    expect((await caller.finalOf(sent)).status).toBe(200);
  });

  test('a contact that does not answer a MESSAGE gives way too', async () => {
    const [caller, [first, second]] = [await core.pcscf(), await devices('', ';q=0.1')];
    const sent = originate(core, caller, 'MESSAGE', first.identity);
    await first.next('MESSAGE');
    (await second.next('MESSAGE')).reply(200);
    expect((await caller.finalOf(sent)).status).toBe(200);
  });

  test.each([
    [200, 'SIP;cause=200;text="Call completed elsewhere"'],
    [603, 'SIP;cause=603;text="Decline"'],
  ])('after a %i the others get a CANCEL that says why', async (status, reason) => {
    const [caller, [winner, loser]] = [await core.pcscf(), await devices('', '')];
    originate(core, caller, 'INVITE', winner.identity);
    (await loser.next('INVITE')).reply(180);
    (await winner.next('INVITE')).reply(status, { Contact: '<sip:winner@127.0.0.1>' });
    expect((await loser.next('CANCEL')).header('Reason')).toBe(reason);
  });

  test.each([
    [{ Supported: '199' }, false, ['SIP;cause=486;text="Busy Here"']],
    [{ Supported: '199' }, true, [undefined]],
    [{ Supported: '199', Require: '100rel' }, false, []],
    [{}, false, []],
  ])('199 for an early dialog that ends, with %j and a 199 of its own: %s', async (headers, own, reasons) => {
    const [caller, [busy, ringing]] = [await core.pcscf(), await devices('', '')];
    const sent = originate(core, caller, 'INVITE', busy.identity, headers);
    const [ended, last] = [await busy.next('INVITE'), await ringing.next('INVITE')];
    for (const status of [183, ...(own ? [199] : []), 486])
      ended.reply(status, { To: `${ended.header('To')};tag=busy` });
    await busy.next('ACK');
    for (const status of [180, 480]) last.reply(status);
    await caller.finalOf(sent);
    const terminations = caller.inbox.filter(({ status }) => status === 199);
    expect(terminations.map((one) => [one.header('To').endsWith('tag=busy'), one.header('Reason')])).toEqual(
      reasons.map((reason) => [true, reason]),
    );
  });
});

describe('the way to a device', () => {
  test.each([
    [430, 200],
    [486, 486],
  ])('one flow at a time: after a %i the call ends in %i', async (status, expected) => {
    const subscriber = core.subscriber();
    const flow = (regId) => core.registered(subscriber, 'icscf', { instance: IMEI, regId });
    const [older, newer, caller] = [await flow(1), await flow(2), await core.registered()];
    const call = caller.call(older.identity);
    const first = await newer.calls.take();
    expect(older.calls.size).toBe(0);
    first.respond(status);
    if (status === 430) (await older.calls.take()).answer();
    expect([(await call.final).status, older.calls.size]).toEqual([expected, 0]);
  });

  test('a flow that gives 430 is no longer registered, and servers hear of that only for the last', async () => {
    const service = await registerServer(core);
    const subscriber = core.subscriber({ criteria: [service.criterion] });
    const flow = (regId) => core.registered(subscriber, 'icscf', { instance: IMEI, regId });
    const [older, newer, caller] = [await flow(1), await flow(2), await core.registered()];
    const call = caller.call(older.identity);
    (await newer.calls.take()).respond(430);
    const last = await older.calls.take();
    await eventually(async () => expect(await contactsOf(older)).toEqual([expect.stringContaining('reg-id=1')]));
    last.respond(430);
    const expiries = [];
    while (expiries.at(-1) !== '0') expiries.push((await service.registers.take()).get('Expires'));
    expect([(await call.final).status, expiries.length, await contactsOf(older)]).toEqual([480, 3, []]);
  });

  test('without P-CSCF restoration, a 404 reaches the caller and the P-CSCF is told no IMSI', async () => {
    const callee = await core.pcscf(core.subscriber({ privateIdentity: `262019999999999@${DOMAIN}` }));
    const call = (await core.registered()).call(callee.identity);
    const invite = await taken(callee, 'INVITE', 404);
    expect([(await call.final).status, invite.headers('Restoration-Info')]).toEqual([404, []]);
  });

  test('a Route that remains is followed in place of the contacts, without what is for the S-CSCF alone', async () => {
    const [callee, next] = [await core.pcscf(), await core.peer()];
    next.request(core.ports.scscf, 'MESSAGE', callee.identity, {
      Route: [`<sip:127.0.0.1:${core.ports.scscf};lr>`, `<sip:${next.hostPort};lr>`],
      Privacy: 'id',
      'P-User-Database': '<aaa://hss.test>',
      'P-Served-User': `<${callee.identity}>`,
    });
    const request = await taken(next, 'MESSAGE');
    expect(request.header('Privacy')).toBe('id');
    expect([request.uri, request.headers('P-User-Database'), request.headers('P-Served-User')]).toEqual([
      callee.identity,
      [],
      [],
    ]);
  });

  test('a temporary GRUU that is not ours gets 404', async () => {
    const caller = await core.registered();
    expect((await caller.request('MESSAGE', `sip:tgruu-AAAA@${DOMAIN};gr`)).status).toBe(404);
  });

  test.each([200, 486])(
    'a %i to a MESSAGE asserts both forms of the callee, with the charging addresses if it succeeds',
    async (status) => {
      const number = `<tel:+15550${status}>`;
      const callee = await core.pcscf(
        core.subscriber({ publicIdentities: [newIdentity(), number.slice(1, -1)], chargingFunction: 'cdf.test' }),
      );
      const final = (await core.peer()).ask(core.ports.scscf, 'MESSAGE', callee.identity);
      const headers = { 'P-Asserted-Identity': `<${callee.identity}>`, 'P-Charging-Vector': 'icid-value=i;pdngw=gw' };
      const [request, response] = [await taken(callee, 'MESSAGE', status, headers), await final];
      expect(response.header('P-Charging-Vector')).not.toContain('pdngw');
      expect([
        response.headers('P-Asserted-Identity'),
        ...[request, response].map((one) => one.header('P-Charging-Function-Addresses')),
      ]).toEqual([[`<${callee.identity}>`, number], 'ccf=cdf.test', status === 200 ? 'ccf=cdf.test' : undefined]);
    },
  );

  test('a History-Info that does not end in the Request-URI gets a zero for the gap', async () => {
    const callee = await core.pcscf();
    originate(core, await core.pcscf(), 'MESSAGE', callee.identity, {
      'History-Info': '<sip:first@far.test>;index=1.1',
    });
    expect((await taken(callee, 'MESSAGE')).headers('History-Info').slice(1)).toEqual([
      `<${callee.identity}>;index=1.1.0.1`,
      `<sip:ue@${callee.hostPort}>;index=1.1.0.1.1;rc=1.1.0.1`,
    ]);
  });

  test('a server and P-Called-Party-ID see the public GRUU for a temporary one, which reaches its device alone', async () => {
    const service = await core.server();
    const shared = { publicIdentities: [newIdentity()], criteria: criteriaFor('terminating', service) };
    const [callee, other] = [
      await core.phone(core.subscriber(shared), 'icscf', { instance: IMEI }),
      await core.registered(core.subscriber(shared)),
    ];
    const [, pub, temporary] = /pub-gruu="(.*?)";temp-gruu="(.*?)"/.exec(
      (await callee.register()).lines('Contact').join(),
    );
    const { invite } = await connect(await core.registered(), callee, temporary, (request) =>
      request.set('Supported', 'histinfo'),
    );
    expect([
      service.seen[0].target,
      invite.get('P-Called-Party-ID'),
      invite.has('History-Info'),
      other.calls.size,
    ]).toEqual([pub, `<${pub}>`, false, 0]);
  });

  test("a server that sends the callee's number to another host has retargeted the request", async () => {
    const far = await core.peer();
    const elsewhere = `sip:+15550409@127.0.0.1:${far.port};user=phone`;
    const service = await core.server((request) => void (request.target = elsewhere));
    const criteria = [{ priority: 1, method: 'MESSAGE', sessionCase: 'terminating', server: service.server }];
    const callee = await core.registered(core.subscriber({ publicIdentities: ['tel:+15550409'], criteria }));
    const final = (await core.registered()).request('MESSAGE', callee.identity);
    const request = await far.next('MESSAGE');
    request.reply(202);
    expect([request.uri, (await final).status]).toEqual([elsewhere, 202]);
  });

  test('with the loose-route indication the Request-URI stays, the contact ends the Route, and there is no GRUU', async () => {
    const callee = await core.phone(core.subscriber({ looseRoute: true }), 'icscf', { instance: IMEI });
    expect((await callee.register()).get('Contact')).not.toMatch(/gruu/);
    const { invite } = await connect(await core.registered(), callee);
    expect([invite.target, invite.list('Route').slice(1)]).toEqual([
      callee.identity,
      [callee.contact.replace('>', ';lr>')],
    ]);
  });

  test('P-Called-Party-ID has no portability data, and History-Info has the contact for a caller who asks', async () => {
    const callee = await core.registered(core.subscriber({ publicIdentities: ['tel:+15550401'] }));
    const dialled = 'tel:+15550401;npdi;rn=+1555999';
    const { invite } = await connect(await core.registered(), callee, dialled, (request) =>
      request.set('Supported', 'histinfo'),
    );
    expect([invite.get('P-Called-Party-ID'), invite.list('History-Info')]).toEqual([
      '<tel:+15550401>',
      [`<${dialled}>;index=1`, `${callee.contact};index=1.1;rc=1`],
    ]);
  });
});

describe('privacy towards a P-CSCF', () => {
  const NAMES = ['P-Asserted-Identity', 'P-Preferred-Identity', 'Remote-Party-ID', 'Identity'];
  const naming = ({ identity }) => Object.fromEntries(NAMES.map((name) => [name, `<${identity}>`]));
  const hiding = (user) => ({ ...naming(user), Privacy: 'id' });
  /** Which header fields name the sender, and Privacy. */
  const shown = (message) => [NAMES.filter((name) => message.header(name)), message.header('Privacy')];
  const HIDDEN = [[], 'id'];

  test.each(['INVITE', 'MESSAGE'])(
    'Privacy: id hides each end of a %s from the other, but not from their servers',
    async (method) => {
      const server = await core.server();
      const criteria = [{ priority: 1, method, sessionCase: 'terminating', server: server.server }];
      const [caller, callee] = [await core.pcscf(), await core.pcscf(core.subscriber({ criteria }))];
      const sent = originate(core, caller, method, callee.identity, hiding(caller));
      const request = await taken(callee, method, 200, hiding(callee));
      expect([shown(request), shown(await caller.finalOf(sent))]).toEqual([HIDDEN, HIDDEN]);
      expect(server.seen[0].get('P-Asserted-Identity')).toBe(`<${caller.identity}>`);
    },
  );

  test.each([undefined, 'none', 'history'])('with the Privacy %s, both ends are shown', async (Privacy) => {
    const [caller, callee] = [await core.pcscf(), await core.pcscf()];
    const asked = Privacy && { Privacy };
    const { invite, answer } = await rawCall(core, caller, callee, asked, { ...naming(callee), ...asked });
    expect([invite, answer].map((one) => one.header('P-Asserted-Identity'))).toEqual([
      `<${caller.identity}>`,
      `<${callee.identity}>`,
    ]);
  });

  test.each([
    ['asks for it', naming, hiding],
    ['only the start of the dialog has asked for it', hiding, naming],
  ])('a message inside the dialog is hidden if %s', async (_, atFirst, later) => {
    const [caller, callee] = [await core.pcscf(), await core.pcscf()];
    const { send } = await rawCall(core, caller, callee, atFirst(caller), atFirst(callee));
    const update = send('UPDATE', 2, later(caller));
    const request = await taken(callee, 'UPDATE', 200, later(callee));
    expect([shown(request), shown(await caller.finalOf(update))]).toEqual([HIDDEN, HIDDEN]);
  });

  test("a hidden caller's answer to the callee's request is hidden too", async () => {
    const [caller, callee] = [await core.pcscf(), await core.pcscf()];
    const { invite, answer } = await rawCall(core, caller, callee, hiding(caller));
    const bye = callee.request(core.ports.scscf, 'BYE', `sip:raw@${caller.hostPort}`, {
      ...hiding(callee),
      From: answer.header('To'),
      To: invite.header('From'),
      'Call-ID': invite.header('Call-ID'),
      Route: invite.headers('Record-Route'),
    });
    const request = await taken(caller, 'BYE', 200, naming(caller));
    expect([shown(request), shown(await callee.finalOf(bye))]).toEqual([HIDDEN, HIDDEN]);
  });

  test('a forwarded call hides the caller, and does not tell them who has hidden their answer', async () => {
    const [caller, target] = [await core.pcscf(), await core.pcscf()];
    const criteria = criteriaFor('terminating', await retargetingTo(target.identity));
    const callee = await core.pcscf(core.subscriber({ criteria }));
    const sent = originate(core, caller, 'INVITE', callee.identity, { ...hiding(caller), Supported: 'histinfo' });
    const invite = await taken(target, 'INVITE', 486, { ...hiding(target), 'P-Called-Party-ID': target.identity });
    const response = await caller.finalOf(sent);
    expect([shown(invite), historyOf(response)]).toEqual([
      HIDDEN,
      [
        `<${callee.identity}>;index=1`,
        `<${ANONYMOUS}>;index=1.1;mp=1`,
        `<${ANONYMOUS}${failed(486)}>;index=1.1.1;rc=1.1`,
      ],
    ]);
    expect(response.text).not.toContain(target.identity);
  });

  test('another network of the trust domain is told who calls, and tells who answers', async () => {
    const [caller, callee, far] = [await core.pcscf(), await core.pcscf(), await core.peer()];
    originate(core, caller, 'MESSAGE', `sip:x@${far.hostPort}`, { Privacy: 'id' });
    const final = far.ask(core.ports.icscf, 'MESSAGE', callee.identity);
    await taken(callee, 'MESSAGE', 200, hiding(callee));
    expect([await taken(far, 'MESSAGE'), await final].map((one) => one.header('P-Asserted-Identity'))).toEqual([
      `<${caller.identity}>`,
      `<${callee.identity}>`,
    ]);
  });
});

describe('History-Info', () => {
  const HISTINFO = { Supported: 'histinfo' };
  const contact = (device, index, headers = '') => `<sip:ue@${device.hostPort}${headers}>;index=1.${index};rc=1`;

  test('has the branches that failed or timed out, in later requests and in the response', async () => {
    const [caller, [busy, ringing, last]] = [await core.pcscf(), await devices(';q=0.9', ';q=0.5', ';q=0.1')];
    const sent = originate(core, caller, 'INVITE', busy.identity, HISTINFO);
    await taken(busy, 'INVITE', 486, { Reason: 'Q.850;cause=17' });
    const before = [`<${busy.identity}>;index=1`, contact(busy, 1, `${failed(486)}&Reason=Q.850%3Bcause%3D17`)];
    const second = await taken(ringing, 'INVITE', 180);
    expect([second, await caller.next(180)].map(historyOf)).toEqual(Array(2).fill([...before, contact(ringing, 2)]));
    const third = await taken(last, 'INVITE', 200, { Contact: `<sip:ue@${last.hostPort}>` });
    expect([third, await caller.finalOf(sent)].map(historyOf)).toEqual(
      Array(2).fill([...before, contact(ringing, 2, failed(408)), contact(last, 3)]),
    );
  });

  test('gives a parallel branch its own entry alone, and the caller all of them in order', async () => {
    const [caller, [second, first]] = [await core.pcscf(), await devices('', '')];
    const sent = originate(core, caller, 'INVITE', first.identity, HISTINFO);
    const root = `<${first.identity}>;index=1`;
    const beyond = `<sip:desk@pbx.test${failed(404)}>;index=1.2.1;rc=1.2`;
    const invites = [await taken(second, 'INVITE', 480, { 'History-Info': [root, contact(second, 2), beyond] })];
    await second.next('ACK');
    invites.push(await taken(first, 'INVITE', 486));
    expect([...invites, await caller.finalOf(sent)].map(historyOf)).toEqual([
      [root, contact(second, 2)],
      [root, contact(first, 1)],
      [root, contact(first, 1, failed(486)), contact(second, 2, failed(480)), beyond],
    ]);
  });

  test('follows a server that forwards a busy call, and keeps no history itself', async () => {
    const [caller, target, server] = [await core.pcscf(), await core.pcscf(), await core.peer()];
    const criteria = criteriaFor('terminating', { server: `sip:${server.hostPort}` });
    const callee = await core.pcscf(core.subscriber({ criteria }));
    originate(core, caller, 'INVITE', callee.identity, HISTINFO);
    const visit = await taken(server, 'INVITE', 100);
    const Route = visit.headers('Route').at(-1);
    const onTo = (uri) =>
      server.request(core.ports.scscf, 'INVITE', uri, { ...HISTINFO, Route, 'Call-ID': visit.header('Call-ID') });
    const attempt = onTo(callee.identity);
    await taken(callee, 'INVITE', 486);
    await server.finalOf(attempt);
    onTo(target.identity);
    expect(historyOf(await taken(target, 'INVITE'))).toEqual([
      `<${callee.identity}>;index=1`,
      contact(callee, 1, failed(486)),
      `<${target.identity}>;index=1.2;mp=1`,
      `<sip:ue@${target.hostPort}>;index=1.2.1;rc=1.2`,
    ]);
    visit.reply(486);
  });

  test('has a diversion to a user who cannot be reached, if the caller has asked for it', async () => {
    const [caller, [away]] = [await core.pcscf(), core.subscriber().publicIdentities];
    const criteria = criteriaFor('terminating', await retargetingTo(away));
    const { identity } = await core.pcscf(core.subscriber({ criteria }));
    const call = async (headers) =>
      historyOf(await caller.finalOf(originate(core, caller, 'INVITE', identity, headers)));
    expect([await call(HISTINFO), await call({})]).toEqual([
      [`<${identity}>;index=1`, `<${away}${failed(480)}>;index=1.1;mp=1`],
      [],
    ]);
  });

  test('hides a device that asks for it, though the response of another goes back', async () => {
    const [caller, [shy, other]] = [await core.pcscf(), await devices(';q=0.9', ';q=0.5')];
    const sent = originate(core, caller, 'INVITE', shy.identity, HISTINFO);
    await taken(shy, 'INVITE', 486, { 'History-Info': contact(shy, 1, '?Privacy=history') });
    const invite = await taken(other, 'INVITE', 603);
    expect([invite, await caller.finalOf(sent)].map((one) => historyOf(one)[1])).toEqual(
      Array(2).fill(`<${ANONYMOUS}${failed(486)}>;index=1.1;rc=1`),
    );
  });

  test("does not show a user's devices outside the trust domain", async () => {
    const [outsider, callee] = [await core.peer(OUTSIDE), await core.pcscf()];
    const final = outsider.ask(core.ports.icscf, 'INVITE', callee.identity, HISTINFO);
    await taken(callee, 'INVITE', 486);
    expect(historyOf(await final)).toEqual([
      `<${callee.identity}>;index=1`,
      `<${ANONYMOUS}${failed(486)}>;index=1.1;rc=1`,
    ]);
  });
});
