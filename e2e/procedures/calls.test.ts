import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Cx } from '@cordboard/cx';
import { Base } from '@cordboard/diameter';
import { corpusFile, describeWith, eventually } from '@cordboard/testing';
import { connect, DOMAIN, OUTSIDE, RawPeer, useCore } from '@cordboard/testing/core';

let shared: RawPeer;
const core = useCore(async ({ folder }) => {
  shared = await RawPeer.start('127.0.0.1');
  const file = join(folder, 'shared.xml');
  writeFileSync(
    file,
    `<SharedIFCSets><SharedIFCSet><SetID>7</SetID><InitialFilterCriteria><Priority>5</Priority>
      <TriggerPoint><ConditionTypeCNF>1</ConditionTypeCNF><SPT><Group>0</Group><Method>INVITE</Method></SPT></TriggerPoint>
      <ApplicationServer><ServerName>sip:${shared.hostPort}</ServerName></ApplicationServer>
    </InitialFilterCriteria></SharedIFCSet></SharedIFCSets>`,
  );
  return { applicationServers: { timeoutMs: 1000, sharedCriteria: [file] } };
});
afterAll(() => shared.stop());
const served = (sessionCase, ...criteria) =>
  core.registered(
    core.subscriber({
      criteria: criteria.map((one, priority) => ({ priority, sessionCase, method: 'INVITE', ...one })),
    }),
  );

const server = (service?, more?) => core.server(service, more);
const criterionOf = ({ server }, more = {}) => ({ server, ...more });

describe('without application servers', () => {
  test.each([
    ['UDP', 'UDP', 'outgoing', 1],
    ['TCP', 'TCP', 'incoming', 1],
    ['UDP', 'TCP', 'incoming', 2],
    ['TCP', 'UDP', 'outgoing', 2],
  ])('%s calls %s, and the %s side hangs up', async (from, to, side, recordRoutes) => {
    const caller = await core.registered(undefined, 'icscf', { transport: from });
    const callee = await core.registered(undefined, 'scscf', { transport: to });
    const call = await connect(caller, callee);
    const { invite } = call;
    expect(`<${invite.target}>`).toBe(callee.contact);
    expect(invite.list('Route')).toEqual([expect.stringMatching(/^<sip:term@/)]);
    expect(invite.get('P-Called-Party-ID')).toBe(`<${callee.identity}>`);
    expect(invite.get('P-Asserted-Identity')).toBe(`<${caller.identity}>`);
    expect(invite.get('P-Charging-Vector')).toMatch(/^icid-value=\w+/);
    expect([invite.list('Record-Route').length, call.answer.list('Record-Route').length]).toEqual([
      recordRoutes,
      recordRoutes,
    ]);

    const other = side === 'outgoing' ? call.incoming : call.outgoing;
    expect((await call[side].send('UPDATE')).status).toBe(200);
    expect((await call[side].hangUp()).status).toBe(200);
    expect([(await other.requests.take()).method, (await other.requests.take()).list('Route')]).toEqual(['UPDATE', []]);
  });

  test('CANCEL gets 200, and the INVITE 487', async () => {
    const [caller, callee] = [await core.registered(), await core.registered()];
    const call = caller.call(callee.identity);
    const incoming = await callee.calls.take();
    incoming.ring();
    await call.progress.take();
    expect([(await call.cancel()).status, (await call.final).status, await incoming.cancellation.take()]).toEqual([
      200,
      487,
      [],
    ]);
  });

  test('a CANCEL that comes while the HSS is being asked stops the call', async () => {
    const [caller, callee] = [await core.registered(), await core.pcscf()];
    let release;
    core.hss.intercept = (_request, answer) => new Promise((resolve) => (release = () => resolve(answer())));
    const call = caller.call(callee.identity);
    await eventually(() => expect(release).toBeDefined());
    await call.cancel();
    expect((await call.final).status).toBe(487);
    release();
    expect(await callee.requestsAfterPause()).toEqual([]);
  });

  test('a callee who is not registered gives 480, and one who is unknown or barred 404', async () => {
    const caller = await core.registered();
    const barred = `sip:hidden@${DOMAIN}`;
    await core.registered(core.subscriber({ publicIdentities: [`sip:shown@${DOMAIN}`, barred], barred: [barred] }));
    const targets = [core.subscriber().publicIdentities[0], `sip:nobody@${DOMAIN}`, 'tel:+19999', barred];
    expect(await Promise.all(targets.map(async (target) => (await caller.call(target).final).status))).toEqual([
      480, 404, 404, 404,
    ]);
  });

  test.each(['tel:+15550199', `sip:+15550199@${DOMAIN};user=phone`, 'sip:15550199'])(
    'on default settings, no DNS server hears of a call to %s',
    async (target) => {
      const { status } = await (await core.registered()).call(target).final;
      expect([status >= 400, core.dns.queries]).toEqual([true, []]);
    },
  );

  test("a caller cannot use a barred identity, or another's with their own Service-Route", async () => {
    const barred = `sip:imsi@${DOMAIN}`;
    const caller = await core.registered(
      core.subscriber({ publicIdentities: [barred, `sip:open@${DOMAIN}`], barred: [barred] }),
    );
    const callee = await core.registered();
    for (const identity of [barred, callee.identity]) {
      expect(
        (await caller.call(callee.identity, (invite) => invite.set('P-Asserted-Identity', `<${identity}>`)).final)
          .status,
      ).toBe(403);
    }
  });

  test.each(['tel:+1-555-0142', 'tel:15550142', `sip:%2B15550142@IMS.TEST;user=phone`, `sip:15550142@${DOMAIN}`])(
    '%s reaches tel:+15550142',
    async (target) => {
      const callee = await core.registered(
        core.subscriber({ privateIdentity: 'number', publicIdentities: [`sip:number@${DOMAIN}`, 'tel:+15550142'] }),
      );
      expect((await (await core.registered()).request('MESSAGE', target)).status).toBe(200);
      // 5.3.2.1: the I-CSCF makes a tel URI of a SIP URI with user=phone.
      const called = target.endsWith('user=phone') ? 'tel:+15550142' : target;
      expect((await callee.requests.take()).get('P-Called-Party-ID')).toBe(`<${called}>`);
      expect(core.dns.queries).toEqual([]);
    },
  );

  test('a callee of another S-CSCF is sent there', async () => {
    const [caller, other] = [await core.registered(), await core.peer()];
    core.hss.intercept = () => [Base.ResultCode.of(2001), Cx.ServerName.of(`sip:${other.hostPort}`)];
    caller.call(`sip:far@${DOMAIN}`);
    const invite = await other.next('INVITE');
    invite.reply(486);
    expect([invite.uri, invite.headers('Route')]).toEqual([`sip:far@${DOMAIN}`, [`<sip:${other.hostPort};lr>`]]);
  });

  test('status shows a call while it lasts, and counts it afterwards', async () => {
    const [caller, callee] = [await core.registered(), await core.registered()];
    const { outgoing, invite } = await connect(caller, callee);
    const { endedCalls } = await eventually(async () => {
      const status = await core.status();
      expect(status.calls).toContainEqual(
        expect.objectContaining({ callId: invite.callId, caller: caller.identity, callee: callee.identity }),
      );
      return status;
    });
    await outgoing.hangUp();
    await eventually(async () =>
      expect(await core.status()).toMatchObject({ endedCalls: endedCalls + 1, calls: [], projectionLag: 0 }),
    );
  });
});

describe('through application servers', () => {
  test('originating criteria run by priority, each on what the last returned, and then the terminating ones', async () => {
    const first = await server((request) => void request.set('X-Added', 'yes'), { recordRoute: true });
    const [skipped, second, last] = [await server(), await server(), await server()];
    const caller = await served(
      'originating',
      criterionOf(first),
      criterionOf(skipped, { method: 'MESSAGE' }),
      criterionOf(second, { header: { name: 'x-added', content: '^y' } }),
    );
    const callee = await served('terminating', criterionOf(last));
    const { outgoing, incoming, invite } = await connect(caller, callee);

    expect(
      [first, skipped, second, last].map(({ seen }) => seen.map((request) => request.get('P-Served-User'))),
    ).toEqual([
      [`<${caller.identity}>;sescase=orig;regstate=reg`],
      [],
      [`<${caller.identity}>;sescase=orig;regstate=reg`],
      [`<${callee.identity}>;sescase=term;regstate=reg`],
    ]);
    expect(first.seen[0].list('Route')).toEqual([expect.stringMatching(/^<sip:odi-[\w-]+@127.0.0.1:\d+;lr>$/)]);
    expect([invite.has('P-Served-User'), invite.get('P-Charging-Vector')]).toEqual([
      false,
      first.seen[0].get('P-Charging-Vector'),
    ]);
    expect((await incoming.hangUp()).status).toBe(200);
    // Our first pass, the server that record-routes, and our other three passes at once.
    expect((await outgoing.requests.take()).list('Via')).toHaveLength(4);
  });

  test("a shared set runs among the profile's own criteria by priority, and an unknown set is passed over", async () => {
    const [before, after, callee] = [await server(), await server(), await core.registered()];
    const criteria = [
      criterionOf(before, { priority: 1, method: 'INVITE' }),
      criterionOf(after, { priority: 9, method: 'INVITE' }),
    ];
    const call = (await core.registered(core.subscriber({ criteria, sharedCriteria: [7, 8] }))).call(callee.identity);
    const invite = await shared.next('INVITE');
    expect([before.seen.length, after.seen.length]).toEqual([1, 0]);
    shared.request(core.ports.scscf, 'INVITE', invite.uri, { Route: invite.headers('Route')[1] });
    await callee.calls.take();
    invite.reply(486);
    expect([(await call.final).status, after.seen.length]).toEqual([486, 1]);
    await eventually(() => expect(core.logs()).toMatch(/sharedCriteria has no set 8/));
  });

  test('the chain goes on when a server changes the Call-ID', async () => {
    const [b2bua, next, callee] = [await core.peer(), await server(), await core.registered()];
    const caller = await served('originating', { server: `sip:${b2bua.hostPort}` }, criterionOf(next));
    caller.call(callee.identity);
    const invite = await b2bua.next('INVITE');
    b2bua.request(core.ports.scscf, 'INVITE', invite.uri, {
      Route: invite.headers('Route')[1],
      'Call-ID': 'second-leg',
    });
    expect([(await callee.calls.take()).invite.callId, next.seen.length]).toEqual(['second-leg', 1]);
    invite.reply(486);
  });

  test("a server's final response ends the chain", async () => {
    const [barring, next] = [await server(() => 603), await server()];
    const caller = await served('originating', criterionOf(barring), criterionOf(next));
    expect([(await caller.call(`sip:x@${DOMAIN}`).final).status, next.seen]).toEqual([603, []]);
  });

  test('a terminating server can send the call to someone else', async () => {
    const [caller, voicemail] = [await core.registered(), await core.registered()];
    const [forwarding, next] = [await server((request) => void (request.target = voicemail.identity)), await server()];
    const callee = await served('terminating', criterionOf(forwarding), criterionOf(next));
    await connect(caller, voicemail, callee.identity);
    expect([callee.calls.size, next.seen]).toEqual([0, []]);
  });

  test.each([
    ['is silent', undefined, 408],
    ['answers 500', 500, 500],
  ])('default handling when the server %s', async (_, status, expected) => {
    const [failing, callee] = [await core.peer(), await core.registered()];
    const fail = async () => status && (await failing.next('INVITE')).reply(status);
    const continuing = await served('originating', { server: `sip:${failing.hostPort}` });
    await Promise.all([connect(continuing, callee), fail()]);
    const terminating = await served('originating', {
      server: `sip:${failing.hostPort}`,
      defaultHandling: 'terminate',
    });
    const [response] = await Promise.all([terminating.call(callee.identity).final, fail()]);
    expect([response.status, callee.calls.size]).toEqual([expected, 0]);
  });

  test('a server that returns the request without a 1xx has not failed, whatever the callee then answers', async () => {
    const [quiet, callee] = [await core.peer(), await core.registered()];
    const call = (await served('originating', { server: `sip:${quiet.hostPort}` })).call(callee.identity);
    const invite = await quiet.next('INVITE');
    quiet.request(core.ports.scscf, 'INVITE', invite.uri, { Route: invite.headers('Route')[1] });
    await callee.calls.take();
    await quiet.requestsAfterPause(1300);
    invite.reply(500);
    expect([(await call.final).status, callee.calls.size]).toEqual([500, 0]);
  });

  test("a 503 from a server that has returned the request does not go to the server's next address", async () => {
    const [first, second, callee] = [await core.peer(), await core.peer(), await core.registered()];
    for (const [priority, { port }] of [first, second].entries())
      core.dns.add('_sip._udp.pair.test', 'SRV', { priority, weight: 0, port, target: 'host.pair.test' });
    core.dns.add('host.pair.test', 'A', '127.0.0.1');
    const call = (await served('originating', { server: 'sip:pair.test' })).call(callee.identity);
    const invite = await first.next('INVITE');
    invite.reply(100);
    first.request(core.ports.scscf, 'INVITE', invite.uri, { Route: invite.headers('Route')[1] });
    await callee.calls.take();
    invite.reply(503);
    expect([(await call.final).status, second.inbox]).toEqual([500, []]);
  });

  test('a request that comes back after default handling has acted does not ring twice', async () => {
    const [slow, callee] = [await core.peer(), await core.registered()];
    await connect(await served('originating', { server: `sip:${slow.hostPort}` }), callee);
    const invite = await slow.next('INVITE');
    const response = await slow.ask(core.ports.scscf, 'INVITE', invite.uri, { Route: invite.headers('Route')[1] });
    expect([response.status, callee.calls.size]).toEqual([480, 0]);
  });

  test('a server outside the trust domain can return the request, but learns no served user', async () => {
    const outside = await server(undefined, { address: OUTSIDE, recordRoute: true });
    const { outgoing } = await connect(await served('originating', criterionOf(outside)), await core.registered());
    expect([outside.seen[0].has('P-Served-User'), (await outgoing.hangUp()).status]).toEqual([false, 200]);
  });

  test('a criterion that names this core is skipped', async () => {
    const { invite } = await connect(
      await served('originating', { server: `sip:127.0.0.1:${core.ports.scscf}` }),
      await core.registered(),
    );
    expect(invite.list('Via')).toHaveLength(2);
  });
});

describeWith(['the corpus'], 'the INVITE of a real handset', () => {
  test('reaches its callee with its body intact, and its odd host is never resolved', async () => {
    const number = (digits) => core.subscriber({ publicIdentities: [`sip:n${digits}@${DOMAIN}`, `tel:${digits}`] });
    const [caller, callee] = [await core.pcscf(number('0155501000002')), await core.pcscf(number('0155501000001'))];
    const text = corpusFile('handset/4-invite.sip').toString('latin1');
    const rewritten = text
      .replaceAll('127.0.12.21:6101', caller.hostPort)
      .replace(/scscf\.ims\.[\w.]+:6060/, `scscf.${DOMAIN}:${core.ports.scscf}`);
    caller.send(core.ports.scscf, rewritten);
    const invite = await callee.next('INVITE');
    invite.reply(486);
    expect([invite.body, core.dns.queries]).toEqual([text.slice(-594), []]);
    await caller.next(486);
  });
});
