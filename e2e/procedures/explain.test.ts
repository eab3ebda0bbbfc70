import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { OperatorRpcs } from '@cordboard/contracts';
import { profileXml } from '@cordboard/lab';
import { eventually, requestText, unique } from '@cordboard/testing';
import {
  AKA,
  arrowsOf,
  connect,
  criteriaFor,
  DOMAIN,
  explained,
  fails,
  originate,
  OUTSIDE,
  query,
  rawCall,
  succeeds,
  useCore,
  watchCx,
} from '@cordboard/testing/core';

const core = useCore(() => ({ applicationServers: { timeoutMs: 1000 } }));

describe('a past call', () => {
  it('has a ladder across phones, server and HSS, and each criterion with its triggers', async () => {
    const { server } = await core.server();
    const criteria = [
      { priority: 1, method: 'INVITE', header: { name: 'Subject', content: 'x' }, server: 'sip:unused.invalid' },
      { priority: 2, method: 'INVITE', sessionCase: 'originating', server },
    ];
    const [alice, bob] = [await core.registered(core.subscriber({ criteria })), await core.registered()];
    const { outgoing, incoming } = await connect(alice, bob);
    await incoming.hangUp();

    const found = await eventually(async () => {
      const one = await explained(core, outgoing.invite.callId, 2);
      expect(one.dialogs).toMatchObject([{ endedBy: 'callee' }]);
      return one;
    });
    expect(found.summary).toMatchObject({
      caller: alice.identity,
      callee: bob.identity,
      outcome: '200 OK',
      failed: false,
    });
    expect(found.participants.map(({ name }) => name)).toEqual([
      alice.identity,
      'Cordboard',
      'HSS',
      server.slice(4),
      bob.identity,
    ]);
    expect(arrowsOf(found)).toEqual([
      'phone > core: INVITE',
      'core > server: INVITE',
      'server > core: INVITE',
      'core > hss: LIR',
      'hss > core: LIA',
      'core > phone: INVITE',
      ...['180 Ringing', '200 OK'].flatMap((label) =>
        ['phone > core', 'core > server', 'server > core', 'core > phone'].map((way) => `${way}: ${label}`),
      ),
      'phone > core: BYE',
      'core > phone: BYE',
    ]);
    expect(found.arrows.at(-2)).toMatchObject({ from: 4, to: 1 });
    expect(found.trips[0].decisions.at(-1)).toMatchObject({
      clause: 'TS 24.229 5.4.3.2 step 5',
      criteria: [
        {
          priority: 1,
          outcome: 'failed',
          triggers: [
            { text: 'method is INVITE', outcome: 'held' },
            { text: 'header Subject matches /x/', outcome: 'failed' },
          ],
        },
        { priority: 2, outcome: 'matched', condition: 'method is INVITE and session case is originating' },
      ],
    });
    const printed = await succeeds(core, 'explain', found.summary.icid);
    expect(printed).toMatch(/LIA -.*DIAMETER_SUCCESS[^]*failed +header Subject matches/);
    expect(await succeeds(core, 'calls', 'show', outgoing.invite.callId)).toBe(printed);
    expect(await succeeds(core, 'calls', 'list', '--all')).toContain(outgoing.invite.callId);
  });

  it('is one story on both sides of a B2BUA, and names the refusal behind it', async () => {
    const { server } = await core.server(() => ({ mode: 'b2bua' }));
    const alice = await core.registered(core.subscriber({ criteria: criteriaFor('originating', { server }) }));
    const call = alice.call(`sip:nobody@${DOMAIN}`);
    expect((await call.final).status).toBe(404);

    const found = await explained(core, call.invite.callId, 2);
    const farSide = found.trips[1].summary.callId;
    expect(farSide).not.toBe(call.invite.callId);
    const cause = {
      failed: true,
      outcome: expect.stringMatching(/^404 Not Found: .*HSS/),
      clause: 'TS 24.229 5.3.2.1',
    };
    expect(found.summary).toMatchObject({ ...cause, callId: call.invite.callId });
    expect(await explained(core, farSide, 2)).toEqual(found);
    for (const subscriber of [alice.identity, 'nobody'])
      expect((await core.api(OperatorRpcs.listRequests, { subscriber, failedOnly: true })).requests).toMatchObject([
        cause,
      ]);
  });

  it('shows a server that did not answer, and what default handling did', async () => {
    const silent = await core.peer();
    const criteria = [
      { priority: 1, method: 'INVITE', server: `sip:${silent.hostPort}`, defaultHandling: 'terminate' },
    ];
    const alice = await core.registered(core.subscriber({ criteria }));
    const call = alice.call(`sip:bob@${DOMAIN}`);
    expect((await call.final).status).toBe(408);
    const found = await explained(core, call.invite.callId);
    expect(found.summary.outcome).toBe(
      `408 Request Timeout: no answer within 1000 ms (the application server ${silent.hostPort})`,
    );
    expect(arrowsOf(found)).toContain('server > core: no answer');
    expect(found.trips[0].decisions.at(-1).reason).toMatch(/default handling ends the session/);
  });

  it('keeps the charging data of each side, and that of a later refresh', async () => {
    const [caller, callee] = [await core.pcscf(), await core.pcscf()];
    const vector = (more) => ({ 'P-Charging-Vector': `icid-value=kept;${more}` });
    const { send, callId } = await rawCall(
      core,
      caller,
      callee,
      vector('orig-ioi=near;pdngw=a1'),
      vector('term-ioi=far;pdngw=b1'),
    );
    const refresh = send('UPDATE', 2, vector('pdngw=a2'));
    (await callee.next('UPDATE')).reply(200, vector('term-ioi=far;pdngw=b2'));
    await caller.finalOf(refresh);
    await eventually(async () => {
      const { arrows, dialogs } = await explained(core, callId);
      expect(arrows.flatMap(({ charging }) => charging || [])).toEqual([
        'orig-ioi=near;pdngw=a1',
        'term-ioi=far;pdngw=b1',
      ]);
      expect(dialogs).toMatchObject([
        { callerEnd: { accessCharging: 'pdngw=a2' }, calleeEnd: { accessCharging: 'pdngw=b2' } },
      ]);
    });
    expect(await succeeds(core, 'explain', 'kept')).toMatch(/later from the callee +pdngw=b2/);
  });

  it('keeps the term-ioi and the charging functions that the I-CSCF takes from a response', async () => {
    const [outsider, far] = [await core.peer(OUTSIDE), await core.peer()];
    const subscriber = core.subscriber({ capabilities: { servers: [`sip:${far.hostPort}`] } });
    const phone = await core.phone(subscriber);
    const registering = phone.register();
    (await far.next('REGISTER')).reply(200, {
      'P-Charging-Vector': 'icid-value=r;term-ioi=far',
      'P-Charging-Function-Addresses': 'ccf=cdf.test',
    });
    const { arrows } = await explained(core, (await registering).callId);
    expect(arrows.map(({ charging }) => charging)).toContain('term-ioi=far;ccf=cdf.test');
    const forged = await outsider.ask(core.ports.icscf, 'MESSAGE', `sip:nobody@${DOMAIN}`, {
      'P-Charging-Function-Addresses': 'ccf=forged',
    });
    expect((await explained(core, forged.header('Call-ID'))).arrows[0].charging).toBe('');
  });

  it('shows the branch of a fork that lost, and why a server that failed late ended the chain', async () => {
    const subscriber = core.subscriber();
    const other = core.subscriber({ publicIdentities: subscriber.publicIdentities });
    const [alice, bob, desk] = [
      await core.registered(),
      await core.registered(subscriber),
      await core.registered(other),
    ];
    const { outgoing } = await connect(alice, bob);
    await desk.calls.take();
    const forked = await explained(core, outgoing.invite.callId);
    expect(forked.arrows.slice(-2)).toMatchObject([
      { label: '200 OK', to: 0 },
      { label: 'CANCEL', detail: `to ${/sip:[^>;]*/.exec(desk.contact)[0]}` },
    ]);

    const served = await core.registered(
      core.subscriber({ criteria: criteriaFor('originating', await core.server(() => 503)) }),
    );
    const call = served.call(bob.identity);
    expect((await call.final).status).toBe(500);
    const { summary, trips } = await explained(core, call.invite.callId);
    expect(summary.outcome).toMatch(/the application server .* answered 503/);
    expect(trips[0].decisions.at(-1).reason).toMatch(/had taken the request, so its 503 meets no default handling/);
  });

  it('tells a busy callee from a caller who hung up', async () => {
    const [alice, bob] = [await core.registered(), await core.registered()];
    const busy = alice.call(bob.identity);
    (await bob.calls.take()).respond(486);
    await busy.final;
    const abandoned = alice.call(bob.identity);
    (await bob.calls.take()).ring();
    await abandoned.progress.take();
    await abandoned.cancel();
    expect((await explained(core, busy.invite.callId)).summary).toMatchObject({
      failed: true,
      outcome: `486 Busy Here from ${bob.identity}`,
    });
    const found = await explained(core, abandoned.invite.callId);
    expect(found.summary).toMatchObject({ failed: false, outcome: '487 Request Terminated: the caller hung up' });
    expect(arrowsOf(found).slice(-4, -2)).toEqual(['phone > core: CANCEL', 'core > phone: CANCEL']);
  });
});

describe('a past registration', () => {
  it('has its challenge and its Cx, and --at picks one attempt of a Call-ID', async () => {
    const phone = await core.phone(core.subscriber({ aka: AKA }));
    const { callId } = await phone.register();
    const first = await explained(core, callId, 2);
    expect(arrowsOf(first).map((arrow) => arrow.split(': ')[1])).toEqual([
      'REGISTER',
      'UAR',
      'UAA',
      'MAR',
      'MAA',
      '401 Unauthorized',
      'REGISTER',
      'UAR',
      'UAA',
      'SAR',
      'SAA',
      '200 OK',
    ]);
    await phone.register(0);
    await eventually(async () =>
      expect((await core.api(OperatorRpcs.explain, { id: callId })).summary.outcome).toBe('200 OK: deregistered'),
    );
    expect(await explained(core, callId, 2, { at: first.trips[0].summary.at })).toEqual(first);
  });

  it('that failed is found by the name of a user who has never registered, without the answer to the challenge', async () => {
    const subscriber = core.subscriber();
    const phone = await core.phone({ ...subscriber, password: 'wrong' });
    const { status, callId } = await phone.register();
    expect(status).toBe(403);
    const { trips } = await explained(core, callId, 2);
    expect(trips[1].message).toMatch(/^REGISTER [^]*response="\*{32}"/);
    const found = await core.api(OperatorRpcs.search, { query: subscriber.privateIdentity.split('@')[0] });
    expect(found).toMatchObject({ subscribers: [], requests: [{ callId, status: 403, failed: true }] });
    expect(await succeeds(core, 'requests', '--failed')).toMatch(new RegExp(`${callId} +403 Forbidden: `));
  });
});

it("records a request of the core's own that fails, or whose answer has a term-ioi", async () => {
  const server = await core.peer();
  const subscriber = core.subscriber({
    criteria: [{ priority: 1, method: 'REGISTER', server: `sip:${server.hostPort}` }],
  });
  const pcscf = await core.pcscf(subscriber);
  const register = await server.next('REGISTER');
  register.reply(500, { 'P-Charging-Vector': 'icid-value=x;term-ioi=server' });
  const failed = await explained(core, register.header('Call-ID'));
  expect(failed.summary.outcome).toMatch(`from the application server ${server.hostPort}`);
  expect([arrowsOf(failed), failed.arrows[1].charging]).toEqual([
    ['core > server: REGISTER', expect.stringMatching(/^server > core: 500/)],
    'term-ioi=server',
  ]);
  expect(
    (await core.api(OperatorRpcs.listRequests, { subscriber: pcscf.identity, failedOnly: true })).requests,
  ).toHaveLength(1);

  const { identity } = pcscf;
  const subscribe = originate(core, pcscf, 'SUBSCRIBE', identity, { Event: 'reg', From: `<${identity}>;tag=1` });
  (await pcscf.next('NOTIFY')).reply(200, { 'P-Charging-Vector': 'icid-value=x;term-ioi=visited' });
  expect((await explained(core, subscribe.header('Call-ID'), 2)).arrows.at(-1).charging).toBe('term-ioi=visited');
});

describe('a request that the gateway refuses by itself', () => {
  it.each([
    ['at the trust boundary', {}, 403, 'TS 24.229 4.4'],
    ['as malformed', { From: '<sip:broken' }, 400, 'RFC 3261 16.3 step 1'],
  ])('%s is on record', async (_, headers, status, clause) => {
    const stranger = await core.peer(OUTSIDE);
    const callId = unique('refused');
    const response = await stranger.ask(
      core.ports.scscf,
      'MESSAGE',
      `sip:x@${DOMAIN}`,
      { 'Call-ID': callId, ...headers },
      'private words',
    );
    expect(response.status).toBe(status);
    const { summary, trips } = await explained(core, callId);
    expect(summary).toMatchObject({ status, clause });
    expect(trips[0].source).toBe(`UDP ${stranger.hostPort}`);
    expect(trips[0].message).not.toContain('private words');
  });

  it('keeps its text from the database and the terminal', async () => {
    const caller = await core.pcscf();
    const callId = `${unique()}');--%_\x1b[2J\xc2\x9b\xe2\x80\xae\0`;
    await caller.finalOf(originate(core, caller, 'MESSAGE', `sip:%1b%00%27@${DOMAIN}`, { 'Call-ID': callId }));
    const query = Buffer.from(callId, 'latin1').toString();
    const [{ icid }] = await eventually(async () => {
      const { requests } = await core.api(OperatorRpcs.search, { query });
      expect(requests).toHaveLength(1);
      return requests;
    });
    for (const args of [
      ['explain', icid],
      ['explain', icid, '--json'],
      ['requests'],
      ['subscriber', 'history', caller.identity],
    ]) {
      const printed = await succeeds(core, ...args);
      expect(printed).toContain("');--%_");
      expect(printed).not.toMatch(/[^\P{Cc}\n]|\u202e/u);
    }
    expect(await core.api(OperatorRpcs.search, { query: '%' })).toEqual({ subscribers: [], requests: [] });
  });

  it('is not found under an id that nothing has', async () => {
    expect(await fails(core, 'explain', 'nothing')).toMatch(/no request in history has the Call-ID or ICID nothing/);
  });
});

describe('a dry run', () => {
  const write = (name: string, text: string) => {
    writeFileSync(join(core.folder, name), text);
    return join(core.folder, name);
  };
  const criteria = (server) => [
    { priority: 1, method: 'INVITE', sessionCase: 'terminating', server },
    { priority: 2, method: 'INVITE', header: { name: 'Subject', content: '^urgent' }, server },
  ];
  const message = () =>
    write(
      'invite.txt',
      requestText('INVITE', 'sip:bob@example.org', {
        Via: 'SIP/2.0/UDP h;branch=z9hG4bK1',
        Subject: 'urgent',
      }).replaceAll('\r', ''),
    );

  it('gives the same for a subscriber as for their profile file, and sends nothing', async () => {
    const peer = await core.peer();
    const subscriber = core.subscriber({ criteria: criteria(`sip:${peer.hostPort}`) });
    await core.registered(subscriber);
    const cx = watchCx(core, subscriber.privateIdentity);
    const tried = await succeeds(
      core,
      'explain',
      '--message',
      message(),
      '--subscriber',
      subscriber.privateIdentity,
      '--json',
    );
    expect(JSON.parse(tried).servers).toEqual([`sip:${peer.hostPort}`]);
    expect(JSON.parse(tried).decisions[1].criteria.map(({ outcome }) => outcome)).toEqual(['failed', 'matched']);
    const profile = write('profile.xml', profileXml(subscriber));
    expect(await succeeds(core, 'explain', '--message', message(), '--profile', profile, '--json')).toBe(tried);
    const terminating = await core.api(OperatorRpcs.tryCriteria, {
      profile: profileXml(subscriber),
      message: requestText('INVITE', subscriber.publicIdentities[0], { Via: 'SIP/2.0/UDP h;branch=z9hG4bK1' }),
      sessionCase: 'terminating',
    });
    expect(terminating.decisions.flatMap((one) => one.criteria).map(({ outcome }) => outcome)).toEqual([
      'matched',
      'failed',
    ]);
    expect([cx, await peer.requestsAfterPause()]).toEqual([[], []]);
  });

  it('says that a criterion which cannot be read would end the request', async () => {
    const barring = [
      { priority: 1, server: 'sip:as', header: { name: 'To', content: '^+1' }, defaultHandling: 'terminate' },
    ];
    const profile = write('barring.xml', profileXml(core.subscriber({ criteria: barring })));
    expect(await succeeds(core, 'explain', '--message', message(), '--profile', profile)).toMatch(
      /Outcome +the answer is 500.*: unreadable\n +unknown +an unreadable trigger\n +it cannot be read: the pattern/s,
    );
  });

  it('says what is wrong with its input', async () => {
    const profile = write('good.xml', profileXml(core.subscriber()));
    expect(await fails(core, 'explain', '--message', write('bad.txt', 'hello'), '--profile', profile)).toMatch(
      /the message is malformed/,
    );
    expect(await fails(core, 'explain', '--message', message(), '--profile', write('bad.xml', '<a/>'))).toMatch(
      /bad.xml: its root element/,
    );
    expect(await fails(core, 'explain', '--message', message(), '--subscriber', 'stranger')).toMatch(
      /no subscriber stranger/,
    );
    expect(await fails(core, 'explain', '--message', message())).toMatch(/one of --subscriber and --profile/);
  });
});

it('has kept no key, response or token in the database', async () => {
  const rows = await query(
    core,
    `select encode(record, 'escape') as text from requests union all select encode(commit, 'escape') from registration_history`,
  );
  const stored = rows.map(({ text }) => text).join('\n');
  expect(new Set(stored.match(/\b(response|ck|ik)="[^"]|\b(sr|odi|rr)-[\w-]{7}/g))).toEqual(new Set(['response="*']));
});
