import { corpusFile, describeWith, eventually, unique } from '@cordboard/testing';
import {
  childrenOf,
  DOMAIN,
  IMEI,
  nextNotify,
  OUTSIDE,
  readXml,
  registerServer,
  useCore,
  watching,
} from '@cordboard/testing/core';

const core = useCore(() => ({ registration: { minExpires: 2 } }));

test.each([
  ['icscf', 'UDP'],
  ['access', 'UDP'],
  ['access', 'TCP'],
])(
  'at the %s port over %s, a phone sees its registration change, in rising versions, until it leaves',
  async (port, transport) => {
    const [name, number] = [`sip:${unique('watched')}@${DOMAIN}`, `tel:+1555${unique().replace('x', '')}`];
    const phone = await core.registered(core.subscriber({ publicIdentities: [name, number] }), port, { transport });
    const watch = await watching(phone);
    const accepted = await watch.final;
    const { request, reginfo, summary, state } = watch.first;
    expect([request.get('From'), request.get('To'), request.get('Event'), state]).toEqual([
      accepted.get('To'),
      accepted.get('From'),
      'reg',
      'active;expires=600000',
    ]);
    expect(reginfo).toMatchObject({ namespace: 'urn:ietf:params:xml:ns:reginfo', state: 'full', version: '0' });
    expect(summary).toEqual([`${name} active active/registered`, `${number} active active/created`]);
    expect(request.has('P-Charging-Vector')).toBe(port !== 'access');

    await phone.register();
    expect(await nextNotify(watch)).toMatchObject({
      reginfo: { version: '1' },
      summary: [`${name} active active/refreshed`, `${number} active active/refreshed`],
    });
    expect((await watch.refresh(100)).get('Expires')).toBe('100');
    expect(await nextNotify(watch)).toMatchObject({ reginfo: { version: '2' }, state: 'active;expires=100' });
    await phone.register(0);
    expect(await nextNotify(watch)).toMatchObject({
      reginfo: { version: '3' },
      state: 'terminated;reason=noresource',
      summary: [`${name} terminated terminated/unregistered`, `${number} terminated terminated/unregistered`],
    });
    expect((await watch.refresh(100)).status).toBe(481);
  },
);

test('the user, its P-CSCF and its application servers may subscribe, and nobody else', async () => {
  const user = await core.pcscf(
    core.subscriber({ criteria: [{ priority: 1, method: 'INFO', server: 'sip:as@servers.test' }] }),
  );
  const [stranger, outsider] = [await core.registered(), await core.peer(OUTSIDE)];
  const asserting = async (peer, identity, port = core.ports.scscf) =>
    (
      await peer.ask(port, 'SUBSCRIBE', user.identity, {
        Event: 'reg',
        Expires: '0',
        'P-Asserted-Identity': identity && `<${identity}>`,
      })
    ).status;
  for (const identity of [user.identity, `sip:${user.hostPort}`, 'sip:as@servers.test'])
    expect([identity, await asserting(user, identity)]).toEqual([identity, 200]);
  for (const identity of [stranger.identity, 'sip:127.0.0.1:9', 'sip:other@servers.test', undefined])
    expect([identity, await asserting(user, identity)]).toEqual([identity, 403]);
  expect([
    await asserting(outsider, user.identity, core.ports.icscf),
    (await stranger.watch(user.identity).final).status,
  ]).toEqual([403, 403]);
  expect((await stranger.watch(core.subscriber().publicIdentities[0]).final).status).toBe(480);
});

test("a user cannot watch another's registration by asserting both identities", async () => {
  const [victim, snoop] = [await core.registered(), await core.registered()];
  const watch = snoop.watch(victim.identity, (request) =>
    request.append('P-Asserted-Identity', `<${victim.identity}>`),
  );
  expect((await watch.final).status).toBe(403);
});

test('a user may watch one of their sets under an identity of another, unless they share it', async () => {
  const first = core.subscriber();
  const user = await core.pcscf(first);
  const headers = { Contact: `<sip:ue@${user.hostPort}>`, Path: `<sip:${user.hostPort};lr>` };
  const other = await core.pcscf(core.subscriber({ privateIdentity: first.privateIdentity }), { headers });
  const subscribe = { Event: 'reg', Expires: '0', 'P-Asserted-Identity': `<${user.identity}>` };
  expect((await user.ask(core.ports.scscf, 'SUBSCRIBE', other.identity, subscribe)).status).toBe(200);
  const sharer = await core.pcscf(core.subscriber({ publicIdentities: first.publicIdentities }));
  expect((await sharer.ask(core.ports.scscf, 'SUBSCRIBE', other.identity, subscribe)).status).toBe(403);
});

test("a P-CSCF that is in the Path of two users who share an identity gets neither's policies", async () => {
  const [{ publicIdentities }, pcscf] = [core.subscriber(), await core.peer()];
  const attach = () =>
    core.pcscf(core.subscriber({ publicIdentities, privilegedSender: true }), { path: `<sip:${pcscf.hostPort};lr>` });
  async function reginfo() {
    const headers = { Event: 'reg', Expires: '0', 'P-Asserted-Identity': `<sip:${pcscf.hostPort}>` };
    expect((await pcscf.ask(core.ports.scscf, 'SUBSCRIBE', publicIdentities[0], headers)).status).toBe(200);
    const notify = await pcscf.next('NOTIFY');
    notify.reply(200);
    return [notify.body.match(/<contact /g).length, notify.body.includes('privSender')];
  }
  await attach();
  expect(await reginfo()).toEqual([1, true]);
  await attach();
  expect(await reginfo()).toEqual([2, false]);
});

test('a wrong Accept gets 406, and too short an expiry 423', async () => {
  const phone = await core.registered();
  const statusWith = async (name, value) =>
    (await phone.watch(undefined, (request) => request.set(name, value)).final).status;
  expect([await statusWith('Accept', 'application/pidf+xml'), await statusWith('Expires', '1')]).toEqual([406, 423]);
});

test('only the watcher that refreshes or leaves is notified, and one that does not refresh runs out', async () => {
  const phone = await core.registered();
  const [leaving, staying] = [await watching(phone), await watching(phone)];
  const brief = await watching(phone, undefined, (request) => request.set('Expires', '2'));
  await leaving.refresh(0);
  expect([(await nextNotify(leaving)).state, (await nextNotify(brief)).state]).toEqual([
    'terminated;reason=timeout',
    'terminated;reason=timeout',
  ]);
  expect(staying.requests.size).toBe(0);
});

test('a contact has its attributes, feature tags, GRUUs and policies, and what the user wrote stays text', async () => {
  const [imsi, name] = [`sip:0010188@${DOMAIN}`, `sip:rich@${DOMAIN}`];
  const publicIdentities = [imsi, name, 'tel:+15550188', `sip:ext-![0-9]{2}!@${DOMAIN}`];
  const phone = await core.phone(
    core.subscriber({ publicIdentities, barred: [imsi], priorities: ['wps.1'], privilegedSender: true }),
    'icscf',
    { instance: IMEI },
  );
  const hostile = `"</uri>&\\"\xc3\xa9\x01" ${phone.contact.replace('>', ';a=&lt>')};q=0.5;audio;+sip.instance="<${IMEI}>";x="]]><y>"`;
  const response = await phone.register(600, (request) => request.set('Contact', hostile).set('Expires', '600'));
  const { reginfo, summary, request } = (await watching(phone)).first;
  expect([summary, request.body.includes('0010188')]).toEqual([
    [name, 'tel:+15550188', `sip:ext-00@${DOMAIN}`].map((aor) => `${aor} active active/created`),
    false,
  ]);

  const [sip, tel, wildcard] = reginfo.children;
  const [contact] = childrenOf(sip, 'contact');
  expect(contact).toMatchObject({
    q: '0.5',
    callid: response.callId,
    cseq: '2',
    expires: expect.stringMatching(/^(59\d|600)$/),
  });
  expect(contact.children.slice(0, 5).map((child) => [child.name ?? child.tag, child.text])).toEqual([
    ['uri', `${phone.contact.slice(1, -1)};a=&lt`],
    ['display-name', '</uri>&"é\ufffd'],
    ['audio', ''],
    ['+sip.instance', `"<${IMEI}>"`],
    ['x', '"]]><y>"'],
  ]);
  const { params } = response.addresses('Contact')[0];
  const gruus = ['pub-gruu', 'temp-gruu'].map((tag) => ({
    tag,
    namespace: 'urn:ietf:params:xml:ns:gruuinfo',
    uri: params.get(tag).slice(1, -1),
  }));
  for (const registration of [sip, tel])
    expect(childrenOf(registration, 'contact')[0].children.slice(5)).toMatchObject(gruus);
  expect(childrenOf(contact, 'temp-gruu')[0]['first-cseq']).toBe('2');
  expect(childrenOf(sip, 'actions')[0].children).toMatchObject([
    { tag: 'rph', ns: 'wps', val: '1' },
    { tag: 'privSender' },
  ]);
  expect(childrenOf(wildcard, 'wildcardedIdentity')).toMatchObject([
    { text: publicIdentities[3], namespace: 'urn:3gpp:ns:extRegExp:1.0' },
  ]);
});

test("a shared identity shows the other device's contact, but not its IMEI or temporary GRUU", async () => {
  const { publicIdentities } = core.subscriber();
  const watch = await watching(await core.registered(core.subscriber({ publicIdentities })));
  const other = await core.registered(core.subscriber({ publicIdentities }), 'icscf', { instance: IMEI });
  const { summary, request } = await nextNotify(watch);
  expect([summary, request.body]).toEqual([
    [`${publicIdentities[0]} active active/registered active/registered`],
    expect.not.stringMatching(/025763|temp-gruu/),
  ]);
  await other.register(0);
  expect((await nextNotify(watch)).summary).toEqual([
    `${publicIdentities[0]} active active/registered terminated/unregistered`,
  ]);
});

test('a replaced contact is shown as ended, beside the new one with a new id', async () => {
  const subscriber = core.subscriber();
  const watch = await watching(await core.registered(subscriber));
  await core.registered(subscriber);
  const [fresh, old] = childrenOf((await nextNotify(watch)).reginfo.children[0], 'contact');
  expect([fresh.event, old.state, old.id]).toEqual([
    'registered',
    'terminated',
    watch.first.reginfo.children[0].children[0].id,
  ]);
  expect(fresh.id).not.toBe(old.id);
});

test('a NOTIFY has all the implicit registration sets of the user, and follows a change in any', async () => {
  const subscriber = core.subscriber();
  const [phone, second] = [await core.registered(subscriber), `sip:${unique('second')}@${DOMAIN}`];
  const watch = await watching(phone);
  // The lab HSS has one set for each private identity at a time.
  core.hss.add({ ...subscriber, publicIdentities: [second] });
  const forSecond = (request) => request.set('To', `<${second}>`).set('Call-ID', second);
  const first = `${phone.identity} active active/registered`;
  await phone.register(600, forSecond);
  expect((await nextNotify(watch)).summary).toEqual([first, `${second} active active/registered`]);
  await watch.refresh(600);
  expect((await nextNotify(watch)).summary).toHaveLength(2);
  await phone.register(0, forSecond);
  expect(await nextNotify(watch)).toMatchObject({
    state: expect.stringMatching(/^active/),
    summary: [first, `${second} terminated terminated/unregistered`],
  });
  await watch.refresh(600);
  expect((await nextNotify(watch)).summary).toEqual([first]);
});

describe('with two implicit registration sets', () => {
  async function registeredTwice() {
    const criteria = [{ priority: 1, method: 'INFO', server: 'sip:as@servers.test' }];
    const subscriber = core.subscriber({ criteria });
    const [phone, second] = [await core.registered(subscriber), `sip:${unique('second')}@${DOMAIN}`];
    // The lab HSS has one set for each private identity at a time.
    const use = (identity) => core.hss.add({ ...subscriber, publicIdentities: [identity] });
    async function register(identity, expires) {
      if (expires > 0) use(identity);
      const edit = (request) => identity === second && request.set('To', `<${second}>`).set('Call-ID', second);
      expect((await phone.register(expires, edit)).status).toBe(200);
    }
    const watch = await watching(phone);
    await register(second, 600);
    await nextNotify(watch);
    use(phone.identity);
    return { subscriber, phone, second, register, watch };
  }

  test('a subscription outlasts its own set, and ends with the last contact of the other', async () => {
    const { phone, second, register, watch } = await registeredTwice();
    const server = await core.peer();
    const serverState = async () => {
      const notify = await server.next('NOTIFY');
      notify.reply(200);
      return notify.header('Subscription-State').split(';')[0];
    };
    const headers = { Event: 'reg', 'P-Asserted-Identity': '<sip:as@servers.test>' };
    await server.ask(core.ports.scscf, 'SUBSCRIBE', phone.identity, headers);
    await serverState();

    // The refresh makes the lab HSS know of that set again.
    async function leave(identity) {
      await register(identity, 600);
      await Promise.all([nextNotify(watch), serverState()]);
      await register(identity, 0);
    }

    await leave(phone.identity);
    expect(await nextNotify(watch)).toMatchObject({
      state: expect.stringMatching(/^active/),
      summary: [`${phone.identity} terminated terminated/unregistered`, `${second} active active/registered`],
    });
    expect([await serverState(), (await watch.refresh(600)).status]).toEqual(['active', 200]);
    expect((await nextNotify(watch)).summary).toEqual([`${second} active active/registered`]);

    await leave(second);
    expect(await nextNotify(watch)).toMatchObject({
      state: 'terminated;reason=noresource',
      summary: [`${second} terminated terminated/unregistered`],
    });
    expect([await serverState(), (await watch.refresh(600)).status]).toEqual(['terminated', 481]);
  });

  test("a phone's subscription ends when a new contact replaces it", async () => {
    const { subscriber, watch } = await registeredTwice();
    await core.registered(subscriber);
    expect((await nextNotify(watch)).state).toBe('terminated;reason=noresource');
  });
});

test('a watcher that answers 481 is forgotten, and one that is silent holds up no other', async () => {
  const server = await registerServer(core);
  const phone = await core.registered(core.subscriber({ criteria: [server.criterion] }));
  const [gone, silent] = [await core.peer(), await core.peer()];
  const subscribe = (peer) =>
    peer.ask(core.ports.scscf, 'SUBSCRIBE', phone.identity, { Event: 'reg', 'P-Asserted-Identity': `<${server.uri}>` });
  const [accepted] = [await subscribe(gone), await subscribe(silent)];
  (await gone.next('NOTIFY')).reply(481);
  let cseq = 1;
  await eventually(async () => {
    const headers = { ...accepted.dialog('SUBSCRIBE', ++cseq), Event: 'reg' };
    expect(
      (await gone.ask(core.ports.scscf, 'SUBSCRIBE', accepted.header('Contact').slice(1, -1), headers)).status,
    ).toBe(481);
  });
  const watch = await watching(phone);
  await phone.register();
  expect((await nextNotify(watch)).reginfo.version).toBe('1');
});

describeWith(['the corpus'], 'the SUBSCRIBE of a real handset', () => {
  test('gets its 200 and then a NOTIFY, along its route and with the URIs of the dialog', async () => {
    const pcscf = await core.pcscf(
      core.subscriber({ publicIdentities: [`sip:handset@${DOMAIN}`, 'tel:0155501000001'] }),
    );
    const text = corpusFile('handset/3-subscribe.sip').toString('latin1');
    pcscf.send(
      core.ports.scscf,
      text
        .replaceAll('127.0.12.21:6100', pcscf.hostPort)
        .replace(/scscf\.ims\.[\w.]+:6060/, `scscf.${DOMAIN}:${core.ports.scscf}`),
    );
    const [accepted, notify] = [await pcscf.next(() => true), await pcscf.next(() => true)];
    notify.reply(200);
    expect([accepted.status, accepted.header('Record-Route'), notify.header('To')]).toEqual([
      200,
      notify.header('Route'),
      '<tel:0155501000001>;tag=6197e96a',
    ]);
    expect([notify.header('P-Charging-Vector'), readXml(notify.body).children.length]).toEqual([
      `icid-value=4956537F0000019E6200003D00000000;orig-ioi=${DOMAIN}`,
      2,
    ]);
  });
});
