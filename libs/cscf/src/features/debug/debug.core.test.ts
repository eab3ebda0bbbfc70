import { setTimeout as sleep } from 'node:timers/promises';
import { eventually, unique } from '@cordboard/testing';
import {
  childrenOf,
  clausesOf,
  connect,
  DOMAIN,
  OUTSIDE,
  readXml,
  registerServer,
  useCore,
} from '@cordboard/testing/core';

const LINES_PER_SECOND = 40;
const core = useCore(() => ({ debug: { linesPerSecond: LINES_PER_SECOND } }));

const trace = ({ start = '<method>INVITE</method>', stop = '', depth = 'maximum', attributes = '' } = {}) =>
  `<debuginfo xmlns="urn:ietf:params:xml:ns:debuginfo" version="0" state="full"><debugconfig ${attributes}><session id="r03">
  <start-trigger>${start}</start-trigger><stop-trigger>${stop}</stop-trigger>
  <control><trace-depth>${depth}</trace-depth><debug-id>1A346D</debug-id></control></session></debugconfig></debuginfo>`;

function traced(document = trace(), more = {}) {
  const identity = `sip:${unique('traced')}@${DOMAIN}`;
  return core.subscriber({ publicIdentities: [identity], traces: { [identity]: document }, ...more });
}

const linesOf = (callId) =>
  core
    .logs()
    .split('\n')
    .filter((line) => line.includes('"msg":"traced"') && line.includes(callId))
    .map((line) => JSON.parse(line));

/** Such as "INVITE", or "200 INVITE". */
const loggedOf = (callId) =>
  linesOf(callId).map(({ sip }) => [/^SIP\/2.0 (\d+)/.exec(sip)?.[1], /CSeq: \d+ (\w+)/.exec(sip)[1]].join(' ').trim());

/** Lines are written in order, so all earlier ones are there once that of a later request is. */
async function settledLog(callId) {
  const phone = await core.registered(traced(trace({ start: '' })));
  const later = await phone.request('MESSAGE', phone.identity);
  await eventually(() => expect(loggedOf(later.callId)).toContain('200 MESSAGE'));
  return loggedOf(callId);
}

const marked = (id) => (request) => request.set('P-Debug-ID', id);
const forDebug = (request) => request.set('Event', 'debug').set('Accept', 'application/debuginfo+xml');

async function nextDebuginfo(watch) {
  const request = await watch.requests.take();
  return { request, state: request.get('Subscription-State'), debuginfo: readXml(request.body) };
}

test('an empty P-Debug-ID tells the phone and its servers that there is a configuration', async () => {
  const server = await registerServer(core);
  const hints = async (subscriber) => [
    (await (await core.phone(subscriber)).register()).get('P-Debug-ID'),
    (await server.registers.take()).get('P-Debug-ID'),
  ];
  const criteria = [server.criterion];
  expect(await hints(traced(trace(), { criteria }))).toEqual(['', '']);
  expect(await hints(core.subscriber({ criteria }))).toEqual([undefined, undefined]);
  const sos = (request) => request.set('Contact', '<sip:ue@127.0.0.1:9;sos>;expires=600');
  const emergency = await (await core.phone(traced())).register(600, sos);
  expect([emergency.status, emergency.get('P-Debug-ID')]).toEqual([200, undefined]);
});

test.each([
  [trace({ stop: '<time-period>soon</time-period>' }), 'time-period must be a duration'],
  [trace({ start: '<debug-id>a b</debug-id>' }), 'debug-id must be a token'],
  [trace({ start: '<cell>x</cell>' }), 'cell in a start-trigger is not supported'],
  [trace({ start: '<time>2030-01-01T09:00:00</time>' }), 'time must be a date and time with its zone'],
  [trace({ attributes: 'expires="-1"' }), 'expires must be a whole number'],
  ['<debuginfo>', 'it is not well-formed XML'],
])('a bad configuration is named in the log and ignored, and the user registers: %#', async (document, fault) => {
  const response = await (await core.phone(traced(document))).register();
  expect([response.status, response.has('P-Debug-ID')]).toEqual([200, false]);
  await eventually(() => expect(core.logs()).toContain(`ServiceLevelTraceInfo is ignored: ${fault}`));
});

describe('the event package', () => {
  test('a watcher is told of the configuration, of its change and of its removal, and of no registration', async () => {
    const subscriber = traced(trace({ stop: '<time-period>P7M30S</time-period>' }));
    const phone = await core.registered(subscriber);
    const watch = phone.watch(undefined, (request) =>
      forDebug(request).set('P-Charging-Vector', 'icid-value=abc;orig-ioi=visited'),
    );
    expect((await watch.final).get('P-Charging-Vector')).toBe(`icid-value=abc;orig-ioi=visited;term-ioi=${DOMAIN}`);
    const { request, debuginfo } = await nextDebuginfo(watch);
    expect(['Event', 'Content-Type', 'P-Charging-Vector'].map((name) => request.get(name))).toEqual([
      'debug',
      'application/debuginfo+xml',
      `icid-value=abc;orig-ioi=${DOMAIN}`,
    ]);
    expect(debuginfo).toMatchObject({ namespace: 'urn:ietf:params:xml:ns:debuginfo', version: '0' });
    expect(debuginfo.children).toMatchObject([{ aor: phone.identity, state: 'active', children: [{ id: 'r03' }] }]);
    expect(request.body).toContain('<time-period>PT450S</time-period>');

    await phone.register();
    await core.hss.pushProfile({ ...subscriber, traces: { [phone.identity]: trace({ depth: 'minimum' }) } });
    const changed = await nextDebuginfo(watch);
    expect([changed.debuginfo.version, changed.request.body]).toEqual(['1', expect.stringContaining('>minimum<')]);
    await core.hss.pushProfile({ ...subscriber, traces: {} });
    expect(await nextDebuginfo(watch)).toMatchObject({
      state: 'terminated;reason=noresource',
      debuginfo: { version: '2', children: [] },
    });
  });

  test('a refresh is accepted after the user has deregistered, but not for another package', async () => {
    const phone = await core.registered(traced());
    const watch = phone.watch(undefined, forDebug);
    await nextDebuginfo(watch);
    await phone.register(0);
    const refreshed = await watch.send('SUBSCRIBE', (request) => forDebug(request).set('Expires', '100'));
    expect([refreshed.status, (await nextDebuginfo(watch)).state]).toEqual([200, 'active;expires=100']);
    expect((await watch.refresh(100)).status).toBe(481);
  });

  test('a configuration that expires ends its subscription, and a new SAA does not prolong it', async () => {
    const phone = await core.registered(traced(trace({ attributes: 'expires="3"' })));
    const watch = phone.watch(undefined, forDebug);
    expect(Number((await watch.final).get('Expires'))).toBeLessThanOrEqual(3);
    expect(childrenOf((await nextDebuginfo(watch)).debuginfo, 'debugconfig')).toHaveLength(1);
    expect((await nextDebuginfo(watch)).state).toMatch(/^terminated/);
    expect((await phone.register()).has('P-Debug-ID')).toBe(false);
    expect((await phone.watch(undefined, forDebug).final).get('Expires')).toBe('0');
  });

  test('the user, its P-CSCF and its application servers may subscribe to debug, and nobody else', async () => {
    const user = await core.pcscf(
      traced(trace(), { criteria: [{ priority: 1, method: 'INFO', server: 'sip:as.test' }] }),
    );
    const as = (identity, more = {}) =>
      user.ask(core.ports.scscf, 'SUBSCRIBE', user.identity, {
        Event: 'debug',
        Expires: '0',
        'P-Asserted-Identity': `<${identity}>`,
        'P-Charging-Vector': 'icid-value=abc',
        ...more,
      });
    for (const identity of [user.identity, `sip:${user.hostPort}`, 'sip:as.test'])
      expect((await as(identity)).status).toBe(200);
    const refused = await as(`sip:other@${DOMAIN}`);
    expect([refused.status, refused.header('P-Charging-Vector')]).toEqual([403, `icid-value=abc;term-ioi=${DOMAIN}`]);
    expect((await as(user.identity, { Accept: 'application/reginfo+xml' })).status).toBe(406);
  });
});

describe('logging', () => {
  // Or it would share the lines of one second with the test before.
  beforeEach(() => sleep(1000));

  test('a call that meets the start trigger is marked, and logged to its end without secrets', async () => {
    const { server, seen } = await core.server();
    const criteria = [{ priority: 1, method: 'INVITE', server }];
    const [caller, callee] = [await core.registered(traced(trace(), { criteria })), await core.registered()];
    const { outgoing, invite } = await connect(caller, callee, undefined, (request) => {
      request.set('Proxy-Authorization', 'Digest username="u", response="s3cret"');
      request.body += 'a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:s3cret\r\n';
    });
    await outgoing.hangUp();
    expect(seen[0].get('P-Debug-ID')).toBe('1A346D');
    expect(await clausesOf(core, invite.callId)).toContain('TS 24.229 5.4.3.2 step 17');
    expect([...new Set(await settledLog(invite.callId))]).toEqual([
      'INVITE',
      '180 INVITE',
      '200 INVITE',
      'ACK',
      'BYE',
      '200 BYE',
    ]);
    const lines = linesOf(invite.callId);
    expect(lines[0]).toMatchObject({
      debugId: '1A346D',
      servedUser: caller.identity,
      sip: expect.stringContaining('m=audio'),
    });
    expect(JSON.stringify(lines)).not.toMatch(/s3cret|(odi|rr)-[\w-]{16}/);
  });

  test('credentials in the headers of a URI, and a token behind an escaped colon, are masked too', async () => {
    const phone = await core.registered(traced(trace({ start: '' })));
    const referTo = '<sip:b@h?Authorization=Digest%20s3cret&Route=%3Csip%3Aodi-AAAAAAs3cretBBBBBBBBBBBB%40h%3E>';
    const { callId } = await phone.request('MESSAGE', phone.identity, (request) => request.set('Refer-To', referTo));
    await settledLog(callId);
    expect(linesOf(callId)[0].sip).toMatch(/Refer-To: <sip:b@h\?Authorization=\*+&Route=%3Csip%3Aodi-AAAAAA\*+%40h/);
    expect(JSON.stringify(linesOf(callId))).not.toContain('s3cret');
  });

  test("the callee's trace starts by From or by P-Debug-ID, and at the least depth shows five header fields", async () => {
    const [named, other] = [await core.registered(), await core.registered()];
    const callee = await core.registered(
      traced(trace({ start: `<from>${named.identity.slice(4)}</from>`, depth: 'minimum' })),
    );
    const peer = await core.peer();
    const arrived = async () => (await callee.requests.take()).get('P-Debug-ID');
    const { callId } = await named.request('MESSAGE', callee.identity);
    const unlogged = await other.request('MESSAGE', callee.identity);
    await peer.ask(core.ports.icscf, 'MESSAGE', callee.identity, { 'P-Debug-ID': '1a346d' });
    await (await core.peer(OUTSIDE)).ask(core.ports.icscf, 'MESSAGE', callee.identity, { 'P-Debug-ID': '1A346D' });
    for (const expected of ['1A346D', undefined, '1A346D', undefined]) expect(await arrived()).toBe(expected);
    expect([await settledLog(unlogged.callId), loggedOf(callId)]).toEqual([[], ['MESSAGE', 'MESSAGE', '200 MESSAGE']]);
    expect(linesOf(callId)[1].sip.match(/^[\w-]+(?=:)/gm)).toEqual(['From', 'To', 'Call-ID', 'CSeq', 'P-Debug-ID']);
  });

  const [PAST, FUTURE] = ['2001', '2201'].map((year) => `<time>${year}-01-01T00:00:00.000Z</time>`);
  const [ICSI, IARI] = ['<icsi>urn:urn-7:voice</icsi>', '<iari>urn:urn-7:game</iari>'];
  test.each([
    [{ start: ICSI }, { 'P-Preferred-Service': 'urn:urn-7:Voice' }, true],
    [{ start: ICSI }, { 'Accept-Contact': '*;+g.3gpp.icsi-ref="urn%3Aurn-7%3Avoice"' }, true],
    [{ start: ICSI }, { 'P-Preferred-Service': 'urn:urn-7:voice.other' }, false],
    [{ start: IARI }, { Contact: '<sip:a@h;lr>;+g.3gpp.iari-ref="urn%3Ax,urn%3Aurn-7%3Agame"' }, true],
    [{ start: IARI }, { 'Accept-Contact': '*;+g.3gpp.iari-ref="!urn%3Aurn-7%3Agame"' }, false],
    [{ start: PAST, stop: FUTURE }, {}, true],
    [{ start: FUTURE }, {}, false],
    [{ start: '', stop: PAST }, {}, false],
  ])('the triggers %j, which a watcher is told of, mark a request with %j: %s', async (triggers, headers, marks) => {
    const { server, seen } = await core.server(() => 202);
    const phone = await core.registered(
      traced(trace(triggers), { criteria: [{ priority: 1, method: 'INFO', server }] }),
    );
    await phone.request('INFO', phone.identity, (request) => {
      for (const [name, value] of Object.entries(headers)) request.set(name, value);
    });
    expect(seen[0].has('P-Debug-ID')).toBe(marks);
    const { request } = await nextDebuginfo(phone.watch(undefined, forDebug));
    for (const trigger of Object.values(triggers)) expect(request.body).toContain(trigger);
  });

  test('a stop time ends the logging of a call that goes on', async () => {
    const [caller, stopAt] = [await core.registered(), Date.now() + 3000];
    const callee = await core.registered(traced(trace({ stop: `<time>${new Date(stopAt).toISOString()}</time>` })));
    const { outgoing, invite } = await connect(caller, callee);
    await sleep(stopAt + 50 - Date.now());
    await outgoing.send('INFO');
    const logged = await settledLog(invite.callId);
    expect([logged.includes('INVITE'), logged.includes('INFO')]).toEqual([true, false]);
  });

  test.each([
    ['<reason>dialog_established</reason>', 0],
    ['<time-period>PT2S</time-period>', 2100],
  ])('the stop trigger %s ends the logging, and P-Debug-ID with it', async (stop, waitMs) => {
    const [caller, callee] = [await core.registered(), await core.registered(traced(trace({ stop })))];
    const { outgoing, incoming, invite } = await connect(caller, callee);
    await sleep(waitMs);
    await outgoing.send('INFO', marked('1A346D'));
    expect([invite.get('P-Debug-ID'), (await incoming.requests.take()).has('P-Debug-ID')]).toEqual(['1A346D', false]);
    const logged = await settledLog(invite.callId);
    expect([logged.includes('200 INVITE'), logged.includes('INFO')]).toEqual([true, false]);
  });

  test('a P-Debug-ID that matches no configuration is removed, and one in a logged dialog stays', async () => {
    const caller = await core.registered();
    const plain = await connect(caller, await core.registered(), undefined, marked('FFFFFF'));
    const logged = await connect(caller, await core.registered(traced()));
    for (const { outgoing } of [plain, logged]) await outgoing.send('INFO', marked('1A346D'));
    const requests = [plain.invite, await plain.incoming.requests.take(), await logged.incoming.requests.take()];
    expect(requests.map((request) => request.get('P-Debug-ID'))).toEqual([undefined, undefined, '1A346D']);
    expect(await settledLog(plain.invite.callId)).toEqual([]);
  });

  test('past the rate, messages are counted and not logged', async () => {
    const phone = await core.registered(traced(trace({ start: '' })));
    const flood = () => Array.from({ length: LINES_PER_SECOND }, () => phone.request('MESSAGE', phone.identity));
    await Promise.all([...flood(), ...flood()]);
    expect((await core.counters()).traced_not_logged).toBeGreaterThan(0);
  });
});
