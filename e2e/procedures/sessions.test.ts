import { setTimeout as sleep } from 'node:timers/promises';
import { OperatorRpcs } from '@cordboard/contracts';
import { eventually, unique } from '@cordboard/testing';
import { AKA, connect, criteriaFor, DOMAIN, IMEI, originate, rawCall, useCore } from '@cordboard/testing/core';

const core = useCore(() => ({
  sessions: { minSeconds: 2, maxAgeSeconds: 3 },
  routing: { challengeRequests: true },
  services: { refuseUnmatched: true },
}));
/** With AKA, no request is challenged. */
const phone = (more = {}, options = {}) => core.registered(core.subscriber({ aka: AKA, ...more }), 'icscf', options);
const dialogsOf = async (callId) => (await core.api(OperatorRpcs.listDialogs, { callId })).dialogs;
const LASTING = { Supported: 'timer' };

test.each(['MESSAGE', 'SUBSCRIBE', 'NOTIFY', 'REFER', 'PUBLISH', 'OPTIONS', 'XYZZY'])(
  '%s goes through both sets of criteria',
  async (method) => {
    const service = await core.server();
    const served = (sessionCase) =>
      core.pcscf(core.subscriber({ criteria: [{ priority: 1, method, sessionCase, server: service.server }] }));
    const [caller, callee] = [await served('originating'), await served('terminating')];
    const sent = originate(core, caller, method, callee.identity, { Event: 'presence' });
    const request = await callee.next(method);
    request.reply(202);
    expect([
      (await caller.finalOf(sent)).status,
      service.seen.length,
      request.headers('Record-Route').length > 0,
    ]).toEqual([202, 2, ['SUBSCRIBE', 'REFER'].includes(method)]);
  },
);

test('a call with preconditions: PRACK, UPDATE and re-INVITE pass, and the BYEs of a release follow them', async () => {
  const [caller, callee] = [await core.pcscf(), await core.pcscf()];
  const offer = 'v=0\r\na=curr:qos local none\r\n';
  const sent = originate(
    core,
    caller,
    'INVITE',
    callee.identity,
    { Supported: 'timer, 100rel, precondition', 'Content-Type': 'application/sdp' },
    offer,
  );
  const invite = await callee.next('INVITE');
  const [first, moved] = [`sip:ue@${callee.hostPort}`, `sip:moved@${callee.hostPort}`];
  invite.reply(183, { Contact: `<${first}>`, Require: 'precondition, 100rel', RSeq: '1' });
  const progress = await caller.next(183);
  async function exchange(method, cseq, headers = {}, reply = {}) {
    const request = caller.request(core.ports.scscf, method, first, { ...progress.dialog(method, cseq), ...headers });
    const arrived = await callee.next(method);
    arrived.reply(200, reply);
    expect((await caller.finalOf(request)).status).toBe(200);
    return arrived;
  }
  expect((await exchange('PRACK', 2, { RAck: '1 1 INVITE', 'Proxy-Require': 'sec-agree' })).header('RAck')).toBe(
    '1 1 INVITE',
  );
  await exchange('UPDATE', 3, { Contact: `<sip:early@${caller.hostPort}>` });
  invite.reply(200, { Contact: `<${first}>` });
  await caller.finalOf(sent);
  await exchange('INVITE', 4, { ...LASTING, Contact: undefined }, { Contact: `<${moved}>` });
  const info = callee.request(core.ports.scscf, 'INFO', `sip:early@${caller.hostPort}`, {
    From: progress.header('To'),
    To: progress.header('From'),
    'Call-ID': progress.header('Call-ID'),
    CSeq: '70 INFO',
    Route: invite.headers('Record-Route'),
  });
  (await caller.next('INFO')).reply(200);
  await callee.finalOf(info);

  expect(await core.api(OperatorRpcs.releaseCall, { callId: sent.header('Call-ID') })).toEqual({
    cancelled: false,
    releasedDialogs: 1,
  });
  const byes = [await callee.next('BYE'), await caller.next('BYE')];
  for (const bye of byes) bye.reply(200);
  const reason = 'SIP;cause=480;text="Released by the operator"';
  expect([invite.body, ...byes.map((bye) => [bye.uri, bye.header('CSeq'), bye.header('Reason')])]).toEqual([
    offer,
    [moved, '5 BYE', reason],
    [`sip:early@${caller.hostPort}`, '71 BYE', reason],
  ]);
  expect((await caller.ask(core.ports.scscf, 'UPDATE', moved, progress.dialog('UPDATE', 6))).status).toBe(481);
});

test('where we serve only the callee, a release reaches them directly, and the caller through their server', async () => {
  const byes = [];
  const tap = (direction, bytes) => direction === 'in' && /^BYE/.test(bytes) && byes.push(`${bytes}`.split(' ')[1]);
  const service = await core.server(undefined, { recordRoute: true, tap });
  const [far, callee] = [
    await core.peer(),
    await core.pcscf(core.subscriber({ criteria: criteriaFor('terminating', service) })),
  ];
  const sent = far.request(core.ports.scscf, 'INVITE', callee.identity, {
    ...LASTING,
    Contact: `<sip:far@${far.hostPort}>`,
  });
  (await callee.next('INVITE')).reply(200, { Contact: `<sip:ue@${callee.hostPort}>` });
  await far.finalOf(sent);
  const callId = sent.header('Call-ID');
  await eventually(async () => expect((await dialogsOf(callId))[0].passes).toHaveLength(2));
  await core.api(OperatorRpcs.releaseCall, { callId });
  for (const end of [callee, far]) (await end.next('BYE')).reply(200);
  expect([...new Set(byes)]).toEqual([`sip:far@${far.hostPort}`]);
});

test.each([
  ['of another domain', false, () => 'sip:desk@pbx.test;gr=own'],
  ['that a phone with loose routing has made', true, ({ identity }) => `${identity};gr=own`],
])('requests in a dialog keep a GRUU %s', async (_, looseRoute, gruuOf) => {
  const contactParams = ';+sip.instance="<urn:uuid:1>"';
  const [caller, callee] = [await core.pcscf(), await core.pcscf(core.subscriber({ looseRoute }), { contactParams })];
  const sent = originate(core, caller, 'INVITE', callee.identity, LASTING);
  const invite = await callee.next('INVITE');
  const gruu = gruuOf(callee);
  invite.reply(200, {
    Contact: `<${gruu}>`,
    'Record-Route': [`<sip:${callee.hostPort};lr>`, ...invite.headers('Record-Route')],
  });
  caller.request(core.ports.scscf, 'BYE', gruu, (await caller.finalOf(sent)).dialog('BYE', 2));
  const bye = await callee.next('BYE');
  bye.reply(200);
  expect(bye.uri).toBe(gruu);
});

test('in a call to a number, the GRUU of its alias in another domain becomes the contact', async () => {
  const publicIdentities = ['tel:+15550611', 'sip:desk@firm.test'];
  const headers = { Supported: 'gruu', To: '<sip:desk@firm.test>' };
  const [caller, callee] = [
    await core.pcscf(),
    await core.pcscf(core.subscriber({ publicIdentities }), {
      contactParams: ';+sip.instance="<urn:uuid:1>"',
      headers,
    }),
  ];
  const [, gruu] = /pub-gruu="(.*?)"/.exec(callee.registration.header('Contact'));
  const sent = originate(core, caller, 'INVITE', callee.identity, LASTING);
  const invite = await callee.next('INVITE');
  invite.reply(200, {
    Contact: `<${gruu}>`,
    'Record-Route': [`<sip:${callee.hostPort};lr>`, ...invite.headers('Record-Route')],
  });
  caller.request(core.ports.scscf, 'BYE', gruu, (await caller.finalOf(sent)).dialog('BYE', 2));
  const bye = await callee.next('BYE');
  bye.reply(200);
  expect([gruu, bye.uri]).toEqual(['sip:desk@firm.test;gr=urn:uuid:1', `sip:ue@${callee.hostPort}`]);
});

test('the BYEs of a release are in the name of the other end, go to the contacts behind GRUUs, and pass a server', async () => {
  const seen = [];
  const tap = (direction, bytes) => direction === 'in' && seen.push(bytes.toString('latin1', 0, 3));
  const service = await core.server(undefined, { recordRoute: true, tap });
  const contactParams = ';+sip.instance="<urn:uuid:00000000-0000-4000-8000-000000000001>"';
  const caller = await core.pcscf(core.subscriber({ criteria: criteriaFor('originating', service) }), {
    contactParams,
  });
  const callee = await core.pcscf(undefined, { contactParams });
  const from = (end) => ({
    Contact: `<${end.identity};gr=urn:uuid:00000000-0000-4000-8000-000000000001>`,
    'Record-Route': `<sip:${end.hostPort};lr>`,
  });
  const sent = originate(core, caller, 'INVITE', callee.identity, { ...LASTING, ...from(caller), CSeq: '7 INVITE' });
  const invite = await callee.next('INVITE');
  invite.reply(200, {
    ...from(callee),
    'Record-Route': [from(callee)['Record-Route'], ...invite.headers('Record-Route')],
  });
  const answer = await caller.finalOf(sent);
  const callId = sent.header('Call-ID');
  await eventually(async () => expect(await dialogsOf(callId)).toHaveLength(1));
  await core.api(OperatorRpcs.releaseCall, { callId });

  const byes = [await callee.next('BYE'), await caller.next('BYE')];
  for (const bye of byes) bye.reply(200);
  const [calling, called] = [sent.header('From'), answer.header('To')];
  expect(byes.map((bye) => [bye.uri, ...['From', 'To', 'Call-ID', 'Route'].map((name) => bye.header(name))])).toEqual([
    [`sip:ue@${callee.hostPort}`, calling, called, callId, from(callee)['Record-Route']],
    [`sip:ue@${caller.hostPort}`, called, calling, callId, from(caller)['Record-Route']],
  ]);
  // The callee has sent no request, so the CSeq in its name is a random one.
  const [onward, back] = byes.map((bye) => parseInt(bye.header('CSeq')));
  expect([onward, back > 1 && back < 2 ** 31, seen.includes('BYE')]).toEqual([8, true, true]);
});

test('two answers to a fork are two dialogs, each ended on its own', async () => {
  const publicIdentities = [`sip:${unique()}@${DOMAIN}`];
  const [caller, ...callees] = [
    await core.pcscf(),
    await core.pcscf(core.subscriber({ publicIdentities })),
    await core.pcscf(core.subscriber({ publicIdentities })),
  ];
  const sent = originate(core, caller, 'INVITE', publicIdentities[0], LASTING);
  const invites = [await callees[0].next('INVITE'), await callees[1].next('INVITE')];
  invites.forEach((invite, index) =>
    invite.reply(200, { To: `${invite.header('To')};tag=t${index}`, Contact: `<sip:ue@${callees[index].hostPort}>` }),
  );
  const answer = await caller.next((message) => message.header('To').endsWith('tag=t1'));
  caller.request(core.ports.scscf, 'BYE', `sip:ue@${callees[1].hostPort}`, answer.dialog('BYE'));
  (await callees[1].next('BYE')).reply(200);
  await eventually(async () =>
    expect((await dialogsOf(sent.header('Call-ID'))).map(({ endedBy }) => endedBy).sort()).toEqual(['', 'caller']),
  );
});

const endsOf = async (callId) => (await dialogsOf(callId)).map(({ endedBy }) => endedBy);
const ends = (callId, ...expected) => eventually(async () => expect(await endsOf(callId)).toEqual(expected));
const LONG = { 'Session-Expires': '600' };

describe('a BYE that fails', () => {
  test('leaves the call on record, where the network can still release it', async () => {
    const [caller, callee] = [await core.pcscf(), await core.pcscf()];
    const { send, callId } = await rawCall(core, caller, callee, {}, LONG);
    const ours = await caller.finalOf(send('BYE', 2, { 'Max-Breadth': '0' }));
    const sent = send('BYE', 3);
    (await callee.next('BYE')).reply(420);
    expect([ours.status, (await caller.finalOf(sent)).status]).toEqual([440, 420]);
    await ends(callId, '');
    const run = core.cli('calls', 'release', callId);
    expect([await run.exitCode, run.output]).toEqual([0, 'Released 1 dialog.\n']);
    expect((await callee.next('BYE')).header('CSeq')).toBe('4 BYE');
    await ends(callId, 'network');
  });

  test.each([481, 408, 'no way there'])('with %s ends it', async (status) => {
    const [caller, callee] = [await core.pcscf(), await core.pcscf()];
    const { send, callId } = await rawCall(core, caller, callee, {}, LONG);
    if (typeof status === 'number') {
      send('BYE', 2);
      (await callee.next('BYE')).reply(status);
    } else send('BYE', 2, {}, 'sip:ue@nowhere.test');
    await ends(callId, 'caller');
  });

  test('because it has overtaken the 2xx of a losing branch ends the dialog that this makes', async () => {
    const publicIdentities = [`sip:${unique()}@${DOMAIN}`];
    const device = () => core.pcscf(core.subscriber({ publicIdentities }));
    const [caller, first, late] = [await core.pcscf(), await device(), await device()];
    const sent = originate(core, caller, 'INVITE', first.identity, LONG);
    const [winning, losing] = [await first.next('INVITE'), await late.next('INVITE')];
    winning.reply(200, { Contact: `<sip:ue@${first.hostPort}>` });
    await caller.finalOf(sent);
    const [To, callId] = [`${losing.header('To')};tag=late`, losing.header('Call-ID')];
    const dialog = { From: To, To: losing.header('From'), 'Call-ID': callId, Route: losing.headers('Record-Route') };
    expect((await late.ask(core.ports.scscf, 'BYE', `sip:ue@${caller.hostPort}`, dialog)).status).toBe(481);
    losing.reply(200, { To, Contact: `<sip:ue@${late.hostPort}>` });
    await eventually(async () => expect((await endsOf(callId)).sort()).toEqual(['', 'callee']));
  });
});

describe('what cannot be recorded is refused:', () => {
  test('an INVITE with a huge From', async () => {
    const [caller, callee] = [await core.pcscf(), await core.pcscf()];
    const From = `"${'a'.repeat(17_000)}" <${caller.identity}>;tag=x`;
    const response = await caller.finalOf(originate(core, caller, 'INVITE', callee.identity, { From }));
    expect([response.status, response.header('Warning')]).toEqual([513, expect.stringMatching(/From.*16384 bytes/)]);
  });

  test.each([
    ['another Call-ID', { 'Call-ID': 'other' }, /another Call-ID/],
    ['another From tag', { From: '<sip:other@h>;tag=1' }, /From tag/],
    ['a huge To', { To: `"${'a'.repeat(33_000)}" <sip:b@h>;tag=x` }, /too large/],
  ])('an answer with %s', async (_, headers, cause) => {
    const [caller, callee] = [await core.pcscf(), await core.pcscf()];
    const sent = originate(core, caller, 'INVITE', callee.identity);
    (await callee.next('INVITE')).reply(200, headers);
    const response = await caller.finalOf(sent);
    expect([response.status, response.header('Warning')]).toEqual([502, expect.stringMatching(cause)]);
  });

  test('more than 8 answers on one branch. The caller on record is that of the INVITE', async () => {
    const [caller, callee] = [await core.pcscf(), await core.pcscf()];
    const sent = originate(core, caller, 'INVITE', callee.identity, { From: `<${caller.identity}>;tag=a` });
    const invite = await callee.next('INVITE');
    for (let tag = 0; tag < 12; tag++)
      invite.reply(200, { From: '<sip:other@h>;tag=a', To: `${invite.header('To')};tag=t${tag}` });
    await eventually(async () =>
      expect((await dialogsOf(sent.header('Call-ID'))).map((one) => one.caller)).toEqual(
        Array(8).fill(caller.identity),
      ),
    );
    expect(caller.inbox.filter(({ status }) => status === 200)).toHaveLength(8);
  });
});

describe('session timers', () => {
  test('an answer cannot go below the minimum, and a late refresh puts the call on record again', async () => {
    const [caller, callee] = [await core.pcscf(), await core.pcscf()];
    const { send, callId } = await rawCall(core, caller, callee, {}, { 'Session-Expires': '1' });
    await ends(callId, 'timeout');
    const [{ endedAt, establishedAt }] = await dialogsOf(callId);
    expect(endedAt - establishedAt).toBe(2000);
    send('UPDATE', 2);
    (await callee.next('UPDATE')).reply(200, LONG);
    await ends(callId, '');
    await core.api(OperatorRpcs.releaseCall, { callId });
    expect((await callee.next('BYE')).header('CSeq')).toBe('3 BYE');
  });

  test.each([
    [
      'one is asked for, and the caller keeps it alone',
      { Supported: 'timer' },
      {},
      ['1800', undefined],
      ['1800;refresher=uac', 'timer'],
    ],
    ['not below Min-SE', { 'Min-SE': '2000' }, {}, ['2000', '2000'], [undefined, undefined]],
    [
      "the callee's choice stands",
      { k: 'timer', x: '600' },
      { 'Session-Expires': '300;refresher=uas' },
      [undefined, undefined],
      ['300;refresher=uas', undefined],
    ],
    [
      'a short one is raised for a caller who cannot retry',
      { 'Session-Expires': '1;refresher=uas' },
      {},
      ['2;refresher=uas', '2'],
      [undefined, undefined],
    ],
  ])('%s', async (_, asked, answered, inInvite, inAnswer) => {
    const { invite, answer } = await rawCall(core, await core.pcscf(), await core.pcscf(), asked, answered);
    expect([invite.header('Session-Expires'), invite.header('Min-SE')]).toEqual(inInvite);
    expect([answer.header('Session-Expires'), answer.header('Require')]).toEqual(inAnswer);
  });

  test('a short one gets 422 from a caller who can', async () => {
    const caller = await core.pcscf();
    const response = await caller.finalOf(
      originate(core, caller, 'INVITE', caller.identity, { Supported: 'timer', 'Session-Expires': '1' }),
    );
    expect([response.status, response.header('Min-SE')]).toEqual([422, '2']);
  });

  test('a dialog is forgotten at the end of its interval or its maximum age, with no BYE, unless it is refreshed', async () => {
    const [caller, callee] = [await core.pcscf(), await core.pcscf()];
    const timed = { Supported: 'timer', 'Session-Expires': '2' };
    const refreshed = await rawCall(core, caller, callee, timed);
    refreshed.send('UPDATE', 2, { ...timed, 'Session-Expires': '600' });
    (await callee.next('UPDATE')).reply(200);
    const [silent, untimed] = [await rawCall(core, caller, callee, timed), await rawCall(core, caller, callee)];
    const outcomes = () =>
      Promise.all(
        [refreshed, silent, untimed].map(
          async ({ callId }) =>
            (await dialogsOf(callId)).map(({ endedBy, endedAt, establishedAt }) => [
              endedBy,
              endedAt && endedAt - establishedAt,
            ])[0],
        ),
      );
    await eventually(async () =>
      expect(await outcomes()).toEqual([
        ['', 0],
        ['timeout', 2000],
        ['timeout', 3000],
      ]),
    );
    expect([await caller.requestsAfterPause(), await callee.requestsAfterPause(0)]).toEqual([[], []]);
    const bye = untimed.send('BYE', 2);
    (await callee.next('BYE')).reply(200);
    expect((await caller.finalOf(bye)).status).toBe(200);
  });
});

describe('release during set-up', () => {
  async function ringing(caller, ...callees) {
    const call = caller.call(callees[0].identity);
    const incoming = [];
    for (const callee of callees) incoming.push(await callee.calls.take());
    for (const one of incoming) one.ring();
    await call.progress.take();
    return { call, incoming };
  }

  test("the operator's command cancels it, also through a server", async () => {
    const service = await core.server();
    const { call, incoming } = await ringing(
      await phone({ criteria: criteriaFor('originating', service) }),
      await phone(),
    );
    expect(await core.api(OperatorRpcs.releaseCall, { callId: call.invite.callId })).toEqual({
      cancelled: true,
      releasedDialogs: 0,
    });
    expect([(await call.final).status, await incoming[0].cancellation.take()]).toEqual([
      480,
      ['SIP;cause=480;text="Released by the operator"'],
    ]);
    expect(await core.api(OperatorRpcs.releaseCall, { callId: call.invite.callId })).toEqual({
      cancelled: false,
      releasedDialogs: 0,
    });
  });

  test('"calls release" cancels it, releases an answer that crosses the CANCEL, and then finds no call', async () => {
    const [caller, callee] = [await core.pcscf(), await core.pcscf()];
    const callId = originate(core, caller, 'INVITE', callee.identity).header('Call-ID');
    const invite = await callee.next('INVITE');
    invite.reply(180);
    await caller.next(180);
    const run = core.cli('calls', 'release', callId);
    expect([await run.exitCode, run.output]).toEqual([0, 'Cancelled the call, which was being set up.\n']);
    await callee.next('CANCEL');
    invite.reply(200, { ...LONG, Contact: `<sip:ue@${callee.hostPort}>` });
    for (const party of [caller, callee])
      expect((await party.next('BYE')).header('Reason')).toBe('SIP;cause=480;text="Released by the operator"');
    await ends(callId, 'network');
    const again = core.cli('calls', 'release', callId);
    expect([await again.exitCode, again.errors]).toEqual([
      1,
      expect.stringContaining(`no call in progress has the Call-ID ${callId}`),
    ]);
  });

  test('a binding that ends before its turn is not rung', async () => {
    const publicIdentities = [`sip:${unique()}@${DOMAIN}`];
    const [last, leaving, first] = [
      await phone({ publicIdentities }),
      await phone({ publicIdentities }),
      await phone({ publicIdentities }),
    ];
    const call = (await phone()).call(first.identity, (invite) => invite.set('Request-Disposition', 'sequential'));
    const incoming = await first.calls.take();
    incoming.ring();
    await leaving.register(0);
    await sleep(500);
    incoming.respond(486);
    (await last.calls.take()).answer();
    expect([(await call.final).status, leaving.calls.size]).toEqual([200, 0]);
  });

  test("a flow that ends while it rings gives way to the device's other flow", async () => {
    const subscriber = core.subscriber({ aka: AKA });
    const flow = (regId) => core.registered(subscriber, 'icscf', { instance: IMEI, regId });
    const [older, newer] = [await flow(1), await flow(2)];
    const { call, incoming } = await ringing(await phone(), newer);
    await newer.register(0);
    await incoming[0].cancellation.take();
    (await older.calls.take()).answer();
    expect((await call.final).status).toBe(200);
  });

  test("the caller's deregistration cancels it", async () => {
    const caller = await phone();
    const { call, incoming } = await ringing(caller, await phone());
    await caller.register(0);
    expect([(await call.final).status, await incoming[0].cancellation.take()]).toEqual([
      480,
      [expect.stringMatching(/cause=480/)],
    ]);
  });

  test("one callee's deregistration cancels that branch alone", async () => {
    const publicIdentities = [`sip:${unique()}@${DOMAIN}`];
    const [leaving, staying] = [await phone({ publicIdentities }), await phone({ publicIdentities })];
    const { call, incoming } = await ringing(await phone(), leaving, staying);
    await leaving.register(0);
    await incoming[0].cancellation.take();
    await sleep(50);
    incoming[1].answer();
    expect((await call.final).status).toBe(200);
  });
});

test('requests in a dialog must name its GRUU, and go to the flow that it began with', async () => {
  const subscriber = core.subscriber({ aka: AKA });
  const flow = (regId) => core.phone(subscriber, 'icscf', { instance: IMEI, regId });
  const [callee, later, caller] = [await flow(1), await flow(2), await core.pcscf()];
  const [, gruu] = /pub-gruu="(.*?)"/.exec((await callee.register()).get('Contact'));
  const sent = originate(core, caller, 'INVITE', callee.identity);
  const incoming = await callee.calls.take();
  incoming.respond(200, (response) => response.set('Contact', `<${gruu}>`));
  const answer = await caller.finalOf(sent);
  await later.register();
  const info = async (uri, cseq) =>
    (await caller.ask(core.ports.scscf, 'INFO', uri, answer.dialog('INFO', cseq))).status;
  expect([await info(`${callee.identity};gr=urn:uuid:other`, 2), await info(`${gruu};alias=x`, 3)]).toEqual([400, 200]);
  expect(`<${(await incoming.requests.take()).target}>`).toBe(callee.contact);
});

describe('with routing.challengeRequests', () => {
  test.each(['icscf', 'access'])(
    'a digest user at the %s port must answer a 407, once for each nonce',
    async (port) => {
      const [caller, callee] = [await core.registered(core.subscriber(), port), await phone()];
      const send = (edit?) => caller.request('MESSAGE', callee.identity, edit);
      const answering =
        (challenge, change = (value) => value) =>
        (request) =>
          request.set(
            'Proxy-Authorization',
            change(caller.credentials.answer(challenge.get('Proxy-Authenticate'), request)),
          );
      const challenge = await send();
      expect([challenge.status, challenge.get('Proxy-Authenticate')]).toEqual([
        407,
        expect.stringMatching(/algorithm=MD5.*qop="auth"/),
      ]);
      expect([
        (await send(answering(challenge))).status,
        (await callee.requests.take()).has('Proxy-Authorization'),
      ]).toEqual([200, false]);

      const replayed = await send(answering(challenge));
      expect([replayed.status, replayed.get('Proxy-Authenticate')]).toEqual([407, expect.stringMatching(/stale=true/)]);
      const elsewhere = await send(answering(replayed, (value) => value.replace('uri="sip:', 'uri="sip:x')));
      const wrong = await send(answering(elsewhere, (value) => value.replace(/response="\w{4}/, 'response="zzzz')));
      expect([elsewhere.status, wrong.status, callee.requests.size]).toEqual([407, 403, 0]);
    },
  );

  test('an answer with a wrong user name, realm or algorithm, or without a cnonce, gets a stale challenge', async () => {
    const [caller, callee] = [await core.registered(), await phone()];
    let challenge = await caller.request('MESSAGE', callee.identity);
    expect(challenge.get('Proxy-Authenticate')).not.toMatch(/stale/);
    const answer = (from, to) =>
      caller.request('MESSAGE', callee.identity, (request) =>
        request.set(
          'Proxy-Authorization',
          caller.credentials.answer(challenge.get('Proxy-Authenticate'), request).replace(from, to),
        ),
      );
    for (const [from, to] of [
      ['username="', 'username="x'],
      ['realm="', 'realm="x'],
      ['algorithm=MD5', 'algorithm=SHA-256'],
      ['cnonce=', 'other='],
    ]) {
      challenge = await answer(from, to);
      expect([to, challenge.status, challenge.get('Proxy-Authenticate')]).toEqual([
        to,
        407,
        expect.stringMatching(/stale=true/),
      ]);
    }
    expect([callee.requests.size, (await answer('', '')).status]).toEqual([0, 200]);
  });

  test('an AKA user is not challenged', async () => {
    expect((await connect(await phone(), await phone())).answer.status).toBe(200);
  });
});

test('with services.refuseUnmatched, a service that is not subscribed gets 403', async () => {
  const [caller, callee] = [await phone({ serviceIds: ['urn:urn-7:3gpp-service.ims.icsi.mmtel'] }), await phone()];
  const response = await caller.call(callee.identity, (invite) => invite.set('P-Preferred-Service', 'urn:urn-7:other'))
    .final;
  expect([response.status, (await caller.request('MESSAGE', callee.identity)).status]).toEqual([403, 403]);
  await connect(caller, callee);
});

test('with services.refuseUnmatched, so does one that the callee lacks', async () => {
  const [far, callee] = [await core.peer(), await phone({ serviceIds: ['urn:urn-7:3gpp-service.ims.icsi.mmtel'] })];
  const send = async (headers) => (await far.ask(core.ports.icscf, 'MESSAGE', callee.identity, headers)).status;
  expect([await send({ 'P-Asserted-Service': 'urn:urn-7:other' }), await send({})]).toEqual([403, 403]);
});
