import { setTimeout as sleep } from 'node:timers/promises';
import { eventually } from '@cordboard/testing';
import { DOMAIN, originate, OUTSIDE, RawPeer, useCore } from '@cordboard/testing/core';
import { nameOf, trafficOf } from '../support/load-control';

/** An application server that notifies, one that does not, and a notifier behind the IBCF. */
let notifier: RawPeer, busy: RawPeer, ibcf: RawPeer;
const core = useCore(async () => {
  [notifier, busy, ibcf] = await Promise.all(['127.0.0.1', '127.0.0.3', '127.0.0.1'].map((one) => RawPeer.start(one)));
  return {
    replicas: { sipGateway: 3 },
    trustedPeers: ['127.0.0.1', '127.0.0.3'],
    ibcf: { uri: nameOf(ibcf), domains: ['partner.test'] },
    loadControl: { notifiers: [nameOf(notifier), 'sip:as.partner.test'], retrySeconds: 1 },
  };
});
afterAll(() => [notifier, busy, ibcf].forEach((peer) => peer.stop()));

const { callerOf, message, statuses, everywhere, explained } = trafficOf(core);

describe('as a subscriber of RFC 7200', () => {
  let subscribe;
  let [cseq, version] = [0, 0];
  const rule = (id, action, conditions = '', attributes = '') =>
    `<rule id="${id}"><conditions>${conditions}</conditions><actions><lc:accept ${attributes}>${action}</lc:accept></actions></rule>`;
  const document = (rules, state = 'full', number = version++) =>
    `<?xml version="1.0"?><ruleset xmlns="urn:ietf:params:xml:ns:common-policy" xmlns:lc="urn:ietf:params:xml:ns:load-control" version="${number}" state="${state}">${rules}</ruleset>`;
  const NONE = '<lc:rate>0</lc:rate>';
  const HOTLINE = '<lc:call-identity><lc:sip><lc:to><one id="tel:+1-555-0100"/></lc:to></lc:sip></lc:call-identity>';
  const notify = (body, headers = {}, peer = notifier) =>
    peer.ask(
      core.ports.scscf,
      'NOTIFY',
      /<(.*)>/.exec(subscribe.header('Contact'))[1],
      {
        From: `${subscribe.header('To').replace(/;tag=.*/, '')};tag=raw`,
        To: subscribe.header('From'),
        'Call-ID': subscribe.header('Call-ID'),
        CSeq: `${++cseq} NOTIFY`,
        Event: 'load-control',
        'Subscription-State': 'active',
        'Content-Type': 'application/load-control+xml',
        ...headers,
      },
      body,
    );
  const install = async (...what) => expect((await notify(document(...what))).status).toBe(200);
  async function accept(expires = 3600) {
    const earlier = subscribe;
    const isNew = (one) => ['Call-ID', 'CSeq'].some((name) => one.header(name) !== earlier?.header(name));
    subscribe = await notifier.next((one) => one.method === 'SUBSCRIBE' && isNew(one));
    subscribe.reply(200, { Expires: String(expires) });
    await sleep(100);
    notifier.inbox.length = 0;
    return subscribe;
  }

  test('the cluster subscribes once to each notifier, through the IBCF if that is in another network', async () => {
    // Whatever was sent while the gateways found each other is refused, so that the subscription starts afresh.
    await sleep(3000);
    const ids = new Set(notifier.inbox.map((one) => one.header('Call-ID')));
    const last = notifier.inbox.splice(0).at(-1);
    last.reply(503);
    subscribe = last;
    await accept();
    expect(['Event', 'Accept', 'Expires', 'P-Asserted-Identity', 'Route'].map((one) => subscribe.header(one))).toEqual([
      'load-control',
      'application/load-control+xml',
      '3600',
      `<sip:127.0.0.1:${core.ports.scscf}>`,
      undefined,
    ]);
    expect([ids.has(subscribe.header('Call-ID')), (await notify('')).status]).toEqual([false, 200]);
    expect(await notifier.requestsAfterPause(1500)).toEqual([]);
    const foreign = await ibcf.next('SUBSCRIBE');
    expect([foreign.uri, foreign.header('Route')]).toEqual(['sip:as.partner.test', `<${nameOf(ibcf)};lr>`]);
  });

  test('a rule stops what it matches on the way to its notifier, at every gateway, but for urgent requests', async () => {
    const [caller, other] = [await callerOf(notifier), await callerOf(busy)];
    await install(rule('hotline', NONE, `${HOTLINE}<method>MESSAGE</method>`));
    await everywhere(503, caller, notifier);
    expect((await message(caller, notifier)).header('Warning')).toMatch(/rule hotline/);
    const passing = [
      await message(other, busy),
      await message(caller, notifier, { uri: 'tel:+15550101' }),
      await message(caller, notifier, { headers: { 'Resource-Priority': 'wps.2' } }),
      await message(caller, notifier, { uri: 'urn:service:sos', headers: { To: '<tel:+15550100>' } }),
    ];
    expect(passing.map(({ status }) => status)).toEqual([202, 202, 202, 202]);
  });

  test('a rule may protect another entity, and redirect', async () => {
    const caller = await callerOf(busy);
    const entity = `<lc:target-sip-entity>${nameOf(busy)}</lc:target-sip-entity>`;
    await install(rule('a', NONE, entity, `alt-action="redirect" alt-target="sip:a@${DOMAIN} sip:b@${DOMAIN}"`));
    await everywhere(302, caller, busy);
    expect((await message(caller, busy)).headers('Contact')).toEqual([`<sip:a@${DOMAIN}>`, `<sip:b@${DOMAIN}>`]);
  });

  test('the gateways share a rate, and each keeps a percentage', async () => {
    const caller = await callerOf(notifier);
    const passed = async () => (await statuses(caller, notifier, {}, 60)).filter((status) => status === 202).length;
    await install(rule('share', '<lc:percent>25</lc:percent>'));
    await sleep(200);
    expect(Math.abs((await passed()) - 15)).toBeLessThanOrEqual(2);
    await install(rule('rate', '<lc:rate>6</lc:rate>'));
    await sleep(200);
    const start = Date.now();
    const count = await passed();
    expect(count).toBeGreaterThanOrEqual(3);
    expect(count).toBeLessThanOrEqual(3 + (6 * (Date.now() - start)) / 1000);
  });

  test('a window limits the requests that the next hop has not yet confirmed', async () => {
    const caller = await callerOf(notifier);
    await install(rule('window', '<lc:win>6</lc:win>'));
    await sleep(200);
    // One Call-ID meets one gateway, which has a third of the window.
    let number = 0;
    const send = () =>
      originate(core, caller, 'INVITE', 'tel:+15550100', { 'Call-ID': 'window', CSeq: `${++number} INVITE` });
    async function passing() {
      const sent = send();
      const invite = await notifier.next(
        (one) => one.method === 'INVITE' && one.header('CSeq') === sent.header('CSeq'),
      );
      invite.reply(100);
      return invite;
    }
    const [first, second] = [await passing(), await passing()];
    expect((await caller.finalOf(send())).header('Warning')).toMatch(/rule window/);
    first.reply(180);
    second.reply(486);
    await Promise.all([caller.next(180), caller.next(486)]);
    const later = [await passing(), await passing()];
    first.reply(486);
    await sleep(100);
    expect((await caller.finalOf(send())).status).toBe(503);
    for (const invite of later) invite.reply(486);
  });

  test('a request that is dropped gets no response over TCP, and 503 over UDP', async () => {
    const caller = await callerOf(notifier);
    await install(rule('silent', NONE, '', 'alt-action="drop"'));
    await everywhere(503, caller, notifier);
    const socket = await caller.connect(core.ports.scscf);
    caller.inbox.length = 0;
    for (const method of ['MESSAGE', 'INVITE'])
      await explained(caller.request(socket, method, 'tel:+15550100', caller.originating), /rule silent drops/);
    expect(caller.inbox.filter(({ status }) => status > 100)).toEqual([]);
    expect((await caller.ask(socket, 'OPTIONS', `sip:127.0.0.1:${core.ports.scscf}`)).status).toBe(200);
  });

  test('a partial document changes its rules alone, and after a gap the whole is asked for', async () => {
    const caller = await callerOf(notifier);
    await install(rule('hotline', '<lc:percent>100</lc:percent>', HOTLINE));
    await install(`<rule id="hotline"><actions><lc:accept>${NONE}</lc:accept></actions></rule>`, 'partial');
    await everywhere(503, caller, notifier);
    version++;
    await install(rule('all', NONE), 'partial');
    const callId = subscribe.header('Call-ID');
    expect((await accept()).header('Call-ID')).toBe(callId);
    expect((await message(caller, notifier, { uri: 'tel:+15550101' })).status).toBe(202);
  });

  test('a bad NOTIFY gets its cause, and changes nothing', async () => {
    const caller = await callerOf(notifier);
    await install(rule('all', NONE));
    const bad = await notify(document(rule('all', '<lc:percent>101</lc:percent>')));
    expect([bad.status, bad.header('Warning')]).toEqual([400, expect.stringMatching(/percent must be 100 at most/)]);
    const empty = document('');
    const others = [
      await notify(empty, {}, await core.peer(OUTSIDE)),
      await notify(empty, { From: '<sip:fork@h>;tag=fork' }),
      await notify(empty, { 'Call-ID': 'unknown' }),
      await notify(empty, { CSeq: '1 NOTIFY' }),
      await notify(empty, { 'Subscription-State': undefined }),
      await notify(empty, { 'Content-Type': 'text/plain' }),
      await notify(''),
    ];
    expect(others.map(({ status }) => status)).toEqual([403, 481, 481, 500, 400, 200, 200]);
    expect(await statuses(caller, notifier)).toEqual(Array(12).fill(503));
  });

  test('the rules end with the subscription, and the next one is refreshed before it runs out', async () => {
    const caller = await callerOf(notifier);
    await install(rule('all', NONE));
    const ended = subscribe.header('Call-ID');
    await notify('', { 'Subscription-State': 'terminated;reason=deactivated' });
    const first = await accept(6);
    await notify('', { Contact: `<sip:moved@${notifier.hostPort}>` });
    const refresh = await accept();
    expect([first.header('Call-ID') === ended, refresh.uri, refresh.header('CSeq')]).toEqual([
      false,
      `sip:moved@${notifier.hostPort}`,
      '2 SUBSCRIBE',
    ]);
    expect([refresh.header('Call-ID'), refresh.header('To')]).toEqual([
      first.header('Call-ID'),
      `${first.header('To')};tag=raw`,
    ]);
    await everywhere(202, caller, notifier);
  });

  test('the subscription and its rules outlive each gateway', async () => {
    await install(rule('all', NONE));
    const pids = core.processes().flatMap(({ service, pid }) => (service === 'sip-gateway' ? pid : []));
    for (const pid of pids) {
      process.kill(pid, 'SIGKILL');
      await eventually(async () => {
        const gateways = (await core.status()).services.filter(({ detail }) => detail.includes('linked to 2'));
        expect([gateways.length, core.processes().some((one) => one.pid === pid)]).toEqual([3, false]);
      }, 30_000);
      await sleep(500);
    }
    core.up.output = '';
    const caller = await callerOf(notifier);
    expect(await statuses(caller, notifier)).toEqual(Array(12).fill(503));
    await install('');
    await everywhere(202, caller, notifier);
    expect(notifier.inbox.filter(({ method }) => method === 'SUBSCRIBE')).toEqual([]);
  }, 120_000);
});
