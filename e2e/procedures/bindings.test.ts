import { createHash } from 'node:crypto';
import { RemovalReason, Rpcs } from '@cordboard/contracts';
import { Cx } from '@cordboard/cx';
import { LabApplicationServer } from '@cordboard/lab';
import { unquote } from '@cordboard/sip';
import { eventually, unique } from '@cordboard/testing';
import {
  connect,
  contactsOf,
  DOMAIN,
  IMEI,
  registerServer,
  taken,
  useCore,
  watchCx,
  watching,
} from '@cordboard/testing/core';

const NAMESPACE = '3f1c2a9e-5b7d-4c08-9a6e-1d2f3b4c5d6e';
const core = useCore(() => ({
  registration: { minExpires: 1, gruuNamespace: NAMESPACE, homeNetworkIds: ['Home One'] },
}));
const flow = (subscriber, regId, port = 'icscf') => core.phone(subscriber, port, { instance: 'urn:uuid:1', regId });
const message = async (phone, target) => (await phone.request('MESSAGE', target)).status;

/** Gives each public identity in an SAA this Extension. */
function extendIdentities(xml) {
  const extend = (avp) =>
    Cx.UserData.of(
      Buffer.from(`${avp.data}`.replaceAll('</Identity>', `$&<Extension><Extension>${xml}</Extension></Extension>`)),
    );
  core.hss.intercept = (_request, answer) => answer().map((avp) => (avp.code === Cx.UserData.code ? extend(avp) : avp));
}

describe('bindings', () => {
  test('the 200 has the display name of each identity, and no access information', async () => {
    extendIdentities('<DisplayName>Ann "A"</DisplayName>');
    const phone = await core.phone(core.subscriber());
    const response = await phone.register(60, (request) => request.set('P-Access-Network-Info', 'ADSL'));
    expect([response.get('P-Associated-URI'), response.has('P-Access-Network-Info')]).toEqual([
      `"Ann \\"A\\"" <${phone.identity}>`,
      false,
    ]);
  });

  test('481 for a contact that is not bound, 400 out of order, and "*" only with Expires: 0', async () => {
    const phone = await core.registered(undefined, 'scscf');
    expect(
      (await phone.register(0, (request) => request.set('Contact', '<sip:other@127.0.0.1>;expires=0'))).status,
    ).toBe(481);
    expect((await phone.register(3600, (request) => request.set('CSeq', '2 REGISTER'))).status).toBe(400);
    expect((await phone.register(0, (request) => request.set('Contact', '*'))).status).toBe(400);
    expect(await contactsOf(phone)).toHaveLength(1);
  });

  test('of several contacts the highest q is bound, with its feature tags', async () => {
    const phone = await core.phone(core.subscriber());
    const tagged = '"Ann" <sip:b@127.0.0.1>;q=0.9;+g.3gpp.icsi-ref="urn%3Aurn-7%3Ax";video';
    const response = await phone.register(0, (request) =>
      request.set('Contact', `<sip:a@127.0.0.1:9>;q=0.1, ${tagged}`).set('Expires', '99'),
    );
    expect(response.lines('Contact')).toEqual([`${tagged};expires=99`]);
  });

  test('at the address of that one, a contact for each other q is bound too, and each stays over a refresh', async () => {
    const phone = await core.phone(core.subscriber());
    const at = (user, q) => `${phone.contact.replace('phone', user)};q=${q}`;
    const register = (...contacts) =>
      phone.register(0, (request) => request.set('Contact', ...contacts).set('Expires', '99'));
    const users = (response) =>
      response
        .addresses('Contact')
        .map(({ uri }) => uri.user)
        .sort();
    expect(users(await register(at('a', 0.5), at('b', 0.9), at('c', 0.9)))).toEqual(['a', 'b']);
    const route = phone.serviceRoute;
    expect([users(await register(at('a', 0.5), at('b', 0.9))), phone.serviceRoute]).toEqual([['a', 'b'], route]);
    expect([await message(phone, phone.identity), (await phone.requests.take()).uri.user]).toEqual([200, 'b']);
    expect(users(await register(at('a', 0.5)))).toEqual(['a']);
  });

  test('charging addresses go only to a P-CSCF of the home network', async () => {
    const phone = await core.phone(core.subscriber({ chargingFunction: 'cdf.test' }));
    const from = async (network) =>
      (await phone.register(60, (request) => request.set('P-Visited-Network-ID', network))).has(
        'P-Charging-Function-Addresses',
      );
    expect([await from(DOMAIN), await from('"Home One"'), await from('visited.test')]).toEqual([true, true, false]);
  });

  test('devices that each register an identity of their own share the others', async () => {
    const shared = `sip:${unique('family')}@${DOMAIN}`;
    const device = (imsi, own) =>
      core.registered(core.subscriber({ publicIdentities: [imsi, shared, own], barred: [imsi] }));
    const [one, two] = [
      await device(`sip:0010101@${DOMAIN}`, 'tel:+15550201'),
      await device(`sip:0010102@${DOMAIN}`, 'tel:+15550202'),
    ];
    const caller = await core.registered();
    caller.call(shared);
    for (const phone of [one, two]) (await phone.calls.take()).respond(486);
    expect([await message(caller, 'tel:+15550201'), one.requests.size, two.requests.size]).toEqual([200, 1, 0]);
    expect(
      (await two.request('MESSAGE', shared, (request) => request.set('P-Asserted-Identity', '<tel:+15550201>'))).status,
    ).toBe(403);
  });

  test('they end up in one set when they race, and one that has the identity barred does not hide it', async () => {
    const shared = `sip:${unique('shared')}@${DOMAIN}`;
    const device = (more = {}) =>
      core.registered(core.subscriber({ publicIdentities: [`sip:${unique('own')}@${DOMAIN}`, shared], ...more }));
    const phones = await Promise.all([device(), device(), device(), device()]);
    (await core.registered()).call(shared);
    for (const phone of phones) (await phone.calls.take()).respond(486);

    const other = `sip:${unique('other')}@${DOMAIN}`;
    const first = await device({ publicIdentities: [`sip:${unique('own')}@${DOMAIN}`, other], barred: [other] });
    const second = await device({ publicIdentities: [other] });
    expect([await message(first, other), first.requests.size, second.requests.size]).toEqual([200, 0, 1]);
  });

  test("an HSS that accepts any pair of identities gives no way into another's registration", async () => {
    const [victim, intruder] = [await core.registered(), await core.phone(core.subscriber(), 'scscf')];
    core.hss.intercept = (request, answer) => {
      request.avps = request.avps.map((avp) =>
        avp.code === Cx.PublicIdentity.code ? Cx.PublicIdentity.of(intruder.identity) : avp,
      );
      return answer();
    };
    const asVictim = (request) => request.set('To', `<${victim.identity}>`);
    const fetched = await intruder.register(60, (request) => asVictim(request).remove('Contact'));
    expect([(await intruder.register(60, asVictim)).status, fetched.lines('Contact')]).toEqual([403, []]);
  });

  test('each service profile has its own criteria', async () => {
    const [home, work] = [`sip:home@${DOMAIN}`, `sip:work@${DOMAIN}`];
    const barring = await core.track(LabApplicationServer.start({ service: () => 603 }));
    const serviceProfiles = [
      { identities: [work], criteria: [{ priority: 1, method: 'MESSAGE', server: barring.uri }] },
    ];
    await core.registered(core.subscriber({ publicIdentities: [home, work], serviceProfiles }));
    const caller = await core.registered();
    expect([await message(caller, home), await message(caller, work)]).toEqual([200, 603]);
  });

  test('a wildcarded identity is not listed, but can call and be called, through a server too', async () => {
    const servedUsers: string[] = [];
    const server = await core.track(
      LabApplicationServer.start({ service: (request) => void servedUsers.push(request.get('P-Served-User')) }),
    );
    const criteria = [1, 2].map((priority) => ({ priority, method: 'MESSAGE', server: server.uri }));
    const pbx = await core.phone(
      core.subscriber({ publicIdentities: [`sip:pbx@${DOMAIN}`, 'tel:+15559![0-9]{2}!'], criteria }),
    );
    expect((await pbx.register()).list('P-Associated-URI')).toEqual([`<sip:pbx@${DOMAIN}>`]);
    const other = await core.registered();
    expect([await message(other, 'tel:+1555942'), await message(other, 'tel:+15559423')]).toEqual([200, 404]);
    const as = async (identity) =>
      (await pbx.request('MESSAGE', other.identity, (request) => request.set('P-Asserted-Identity', `<${identity}>`)))
        .status;
    expect([await as('tel:+1555907'), await as('tel:+1555807')]).toEqual([200, 403]);
    expect(servedUsers.map((value) => value.split('>')[0].slice(1))).toEqual([
      'tel:+1555942',
      'tel:+1555942',
      'tel:+1555907',
      'tel:+1555907',
    ]);
  });

  test('a phone that moves while both its sets are registered leaves no old contact in either', async () => {
    const first = core.subscriber();
    const { privateIdentity } = first;
    const old = await core.pcscf(first);
    const second = core.subscriber({ privateIdentity });
    await core.pcscf(second, { headers: { Contact: `<sip:ue@${old.hostPort}>`, Path: `<sip:${old.hostPort};lr>` } });
    const peer = await core.peer();
    const ask = async () => (await peer.ask(core.ports.scscf, 'MESSAGE', old.identity)).status;
    expect((await Promise.all([ask(), taken(old, 'MESSAGE')]))[0]).toBe(200);
    await core.pcscf(second);
    expect(await ask()).toBe(404);
  });

  test('a new contact also replaces the old one in the other sets of its private identity', async () => {
    const first = core.subscriber();
    const [old, caller] = [await core.registered(first), await core.registered()];
    const moved = await core.registered(core.subscriber({ privateIdentity: first.privateIdentity }));
    const peer = await core.peer();
    expect([
      (await peer.ask(core.ports.scscf, 'MESSAGE', old.identity)).status,
      await message(caller, moved.identity),
    ]).toEqual([404, 200]);
  });
});

describe('release of sessions', () => {
  test.each(['icscf', 'access'])(
    "a new contact at the %s port ends the old one's calls, through their server, and a later request gets 481",
    async (port) => {
      const server = await core.track(LabApplicationServer.start({ recordRoute: true }));
      const subscriber = core.subscriber({ criteria: [{ priority: 1, method: 'INVITE', server: server.uri }] });
      const [old, callee] = [await core.registered(subscriber, port), await core.registered(undefined, port)];
      const { outgoing, incoming, answer } = await connect(old, callee);
      for (const call of [outgoing, outgoing, incoming]) await call.send('INFO');
      for (const call of [incoming, incoming, outgoing]) await call.requests.take();
      await old.register();
      await core.registered(subscriber, port);

      const [toCaller, toCallee] = [await outgoing.requests.take(), await incoming.requests.take()];
      expect(
        [toCaller, toCallee].map((bye) => [
          bye.get('CSeq'),
          bye.get('From'),
          bye.get('Reason').split(';')[1],
          bye.list('Via').length,
        ]),
      ).toEqual([
        ['3 BYE', answer.get('To'), 'cause=480', 1],
        ['4 BYE', answer.get('From'), 'cause=480', 3],
      ]);
      expect((await incoming.send('INFO')).status).toBe(481);
      await eventually(async () =>
        expect((await core.status()).calls.map(({ callId }) => callId)).not.toContain(answer.callId),
      );
    },
  );

  test("a deregistration ends that device's calls and no other's", async () => {
    const { publicIdentities } = core.subscriber();
    const [leaving, staying] = [
      await core.registered(core.subscriber({ publicIdentities })),
      await core.registered(core.subscriber({ publicIdentities })),
    ];
    const other = await core.registered();
    const [doomed, kept] = [await connect(leaving, other), await connect(staying, other)];
    await leaving.register(0);
    expect((await doomed.incoming.requests.take()).method).toBe('BYE');
    expect([(await kept.outgoing.send('INFO')).status, (await kept.incoming.requests.take()).method]).toEqual([
      200,
      'INFO',
    ]);
  });

  test('a call whose answer crosses the CANCEL for its lost contact is ended too', async () => {
    const subscriber = core.subscriber();
    const [caller, callee] = [await core.registered(), await core.pcscf(subscriber)];
    const call = caller.call(callee.identity);
    const invite = await callee.next('INVITE');
    invite.reply(180);
    await core.hss.terminateRegistration(subscriber.privateIdentity, 'PERMANENT_TERMINATION');
    (await callee.next('CANCEL')).reply(200);
    invite.reply(200, { Contact: `<sip:ue@${callee.hostPort}>` });
    (await callee.next('BYE')).reply(200);
    expect((await call.final).status).toBe(480);
  });
});

describe('outbound', () => {
  test('flows live side by side, each with its own Service-Route, and a call takes one of them', async () => {
    const subscriber = core.subscriber();
    const [one, two] = [await flow(subscriber, 1), await flow(subscriber, 2)];
    expect((await one.send(one.createRegister(60))).get('Require')).toBe('outbound');
    await one.register();
    const response = await two.register();
    expect([response.get('Require'), response.lines('Contact').length]).toEqual(['outbound', 2]);
    expect(one.serviceRoute).not.toEqual(two.serviceRoute);
    expect([await message(await core.registered(), one.identity), one.requests.size + two.requests.size]).toEqual([
      200, 1,
    ]);
    expect((await two.register(0)).lines('Contact')).toEqual([
      expect.stringMatching(/reg-id=1;expires=3/),
      expect.stringMatching(/reg-id=2;expires=0/),
    ]);
  });

  test.each(['icscf', 'access'])(
    'at the %s port, a new flow with the same reg-id replaces the old one and its calls',
    async (port) => {
      const subscriber = core.subscriber();
      const [old, fresh] = [await flow(subscriber, 1, port), await flow(subscriber, 1, port)];
      await old.register();
      const { incoming } = await connect(old, await core.registered());
      expect((await fresh.register()).lines('Contact')).toEqual([expect.stringContaining(fresh.contact)]);
      const bye = await incoming.requests.take();
      expect([bye.method, bye.get('Reason')]).toEqual(['BYE', expect.stringContaining('cause=480')]);
    },
  );

  test('without "ob" in the first Path: 439, or reg-id is ignored if the phone does not ask for outbound', async () => {
    const phone = await flow(core.subscriber(), 1);
    const plainPath = (request) => request.set('Path', '<sip:127.0.0.1:9;lr>');
    expect((await phone.register(60, plainPath)).status).toBe(439);
    const response = await phone.register(60, (request) => plainPath(request).remove('Supported'));
    expect([response.status, response.has('Require')]).toEqual([200, false]);
  });

  test('the profile can allow another number of flows', async () => {
    const limit = '<MaxNumOfAllowedSimultRegistrations>2</MaxNumOfAllowedSimultRegistrations>';
    extendIdentities(`${'<Extension>'.repeat(3)}${limit}${'</Extension>'.repeat(3)}`);
    const [subscriber, statuses] = [core.subscriber(), []];
    for (const regId of [1, 2, 3, 2]) statuses.push((await (await flow(subscriber, regId)).register()).status);
    expect(statuses).toEqual([200, 200, 403, 200]);
  });

  test('a fifth flow gets 403 with the reason', async () => {
    const subscriber = core.subscriber();
    for (const regId of [1, 2, 3, 4]) await (await flow(subscriber, regId)).register();
    expect((await (await flow(subscriber, 5)).register()).get('Warning')).toMatch(/already has 4 flows/);
  });
});

describe('GRUUs', () => {
  const gruusOf = (response, index = 0) =>
    ['pub-gruu', 'temp-gruu'].map((name) => unquote(response.addresses('Contact')[index].params.get(name) ?? ''));

  test('a number in the form of a SIP URI has GRUUs too, which reach the phone', async () => {
    const [imsi, number] = [`sip:0010178@${DOMAIN}`, `sip:+15550178@${DOMAIN};user=phone`];
    const subscriber = core.subscriber({ publicIdentities: [imsi, number, 'tel:+15550178'], barred: [imsi] });
    const [phone, caller] = [
      await core.phone(subscriber, 'icscf', { instance: 'urn:uuid:7' }),
      await core.registered(),
    ];
    const gruus = gruusOf(await phone.register());
    expect(gruus[0]).toBe(`${number};gr=urn:uuid:7`);
    for (const gruu of gruus) expect(await message(caller, gruu)).toBe(200);
  });

  test('an IMEI gives a stable public GRUU of the default identity, and shows nowhere in either kind', async () => {
    const imsi = `sip:0010177@${DOMAIN}`;
    const phone = await core.phone(
      core.subscriber({ publicIdentities: [imsi, `sip:gruu@${DOMAIN}`], barred: [imsi] }),
      'icscf',
      { instance: IMEI },
    );
    const response = await phone.register();
    const [first, second] = [gruusOf(response), gruusOf(await phone.register())];
    expect(response.get('Contact')).toContain(`;+sip.instance="<${IMEI}>"`);
    expect(first[0]).toMatch(/^sip:gruu@ims.test;gr=urn:uuid:[\da-f]{8}-[\da-f]{4}-5/);
    expect([second[0], [...first, ...second].join()]).toEqual([first[0], expect.not.stringMatching(/025763|0010177/)]);
    // Past the prefix and the key's id, two temporary ones have no stretch in common.
    const [a, b] = [first[1], second[1]].map((uri) => uri.slice(13, uri.indexOf('@')));
    expect(a.match(/.{6}/g).filter((stretch) => b.includes(stretch))).toEqual([]);
    expect((await phone.register(60, (request) => request.set('Supported', 'path'))).get('Contact')).not.toMatch(
      /-gruu/,
    );
  });

  test.each([
    [IMEI, '90420156025763'],
    ['urn:device-id:meid:A04B0D56-02A7E3', 'A04B0D5602A7E3'],
  ])('the gr of %s is the name-based UUID of %s', async (instance, name) => {
    const [pub] = gruusOf(await (await core.phone(core.subscriber(), 'icscf', { instance })).register());
    const digest = createHash('sha1').update(NAMESPACE.replaceAll('-', ''), 'hex').update(name).digest('hex');
    const [a, b, c, d, e] = /^(.{8})(.{4}).(.{3}).(.{3})(.{12})/.exec(digest).slice(1);
    expect(pub).toMatch(new RegExp(`;gr=urn:uuid:${a}-${b}-5${c}-[89ab]${d}-${e}$`));
  });

  test('each reaches one device, and the temporary ones die with the Call-ID or the binding', async () => {
    const { publicIdentities } = core.subscriber();
    const device = (instance) => core.phone(core.subscriber({ publicIdentities }), 'icscf', { instance });
    const [mine, other, caller] = [await device(IMEI), await device('urn:uuid:2'), await core.registered()];
    const [[pub, old], [, latest]] = [gruusOf(await mine.register()), gruusOf(await mine.register())];
    const listing = await other.register();
    expect([listing.toString().includes(IMEI), gruusOf(listing)]).toEqual([false, [pub, '']]);
    const reach = (...targets) => Promise.all(targets.map((target) => message(caller, target)));
    expect([await reach(pub, old, latest), mine.requests.size, other.requests.size]).toEqual([[200, 200, 200], 3, 0]);

    const [, rebooted] = gruusOf(await mine.register(60, (request) => request.set('Call-ID', 'rebooted')));
    expect(await reach(pub, old, latest, rebooted)).toEqual([200, 404, 404, 200]);
    await mine.register(0);
    expect(await reach(pub, rebooted)).toEqual([480, 404]);
  });

  test.each([0, 1])('a GRUU as the Contact of a call becomes the real contact in requests to it: %i', async (kind) => {
    const [caller, callee] = [
      await core.phone(core.subscriber(), 'icscf', { instance: IMEI }),
      await core.registered(),
    ];
    const gruu = gruusOf(await caller.register())[kind];
    const { outgoing, incoming } = await connect(caller, callee, callee.identity, (invite) =>
      invite.set('Contact', `<${gruu}>`),
    );
    await incoming.hangUp();
    expect(`<${(await outgoing.requests.take()).target}>`).toBe(caller.contact);
  });
});

describe('emergency registration', () => {
  const sos =
    (user, expires = 60) =>
    (request) =>
      request
        .set('Contact', `<sip:${user}@127.0.0.1:9;sos>;+sip.instance="<${IMEI}>";expires=${expires}`)
        .set('Supported', 'gruu');

  test('lives beside the normal one, unseen by watchers, servers and callers, and cannot be ended', async () => {
    const server = await registerServer(core);
    const subscriber = core.subscriber({ criteria: [server.criterion] });
    const phone = await core.registered(subscriber);
    await server.registers.take();
    const watch = await watching(phone);
    const flags: number[] = [];
    core.hss.intercept = ({ avps }, answer) => (flags.push(...Cx.UarFlags.allIn(avps)), answer());

    await phone.register(0, sos('first'));
    const response = await phone.register(0, sos('second'));
    expect(response.lines('Contact')).toEqual([
      expect.stringMatching(/^<sip:second@127.0.0.1:9;sos>.*;pub-gruu="[^"]+;sos"$/),
    ]);
    expect([response.has('Service-Route'), flags[0]]).toEqual([false, 1]);
    expect((await phone.register(0, sos('second', 0))).status).toBe(501);
    expect(
      (await phone.watch(undefined, (request) => request.set('Contact', '<sip:second@127.0.0.1:9>;expires=1')).final)
        .status,
    ).toBe(489);
    expect([await message(await core.registered(), phone.identity), await contactsOf(phone)]).toEqual([
      200,
      [expect.stringContaining(phone.contact)],
    ]);

    await watch.refresh(60);
    const notify = await watch.requests.take();
    expect([notify.get('CSeq'), notify.body.includes('sos'), server.registers.size]).toEqual(['2 NOTIFY', false, 0]);
    await phone.register(0, (request) => request.set('Contact', '*').set('Expires', '0'));
    const { spared } = await core.ask(Rpcs.deregister, {
      user: { publicIdentities: [phone.identity] },
      reason: RemovalReason.REJECTED,
    });
    expect([await contactsOf(phone), spared.length]).toEqual([[], 1]);
  });

  test('keeps the S-CSCF assigned when the normal contact leaves', async () => {
    async function cxAtLeaving(emergency) {
      const subscriber = core.subscriber();
      const phone = await core.registered(subscriber);
      if (emergency) await phone.register(0, sos('staying'));
      const cx = watchCx(core, subscriber.privateIdentity);
      expect((await phone.register(0)).status).toBe(200);
      return cx.filter((one) => one.startsWith('SAR'));
    }
    expect([await cxAtLeaving(false), await cxAtLeaving(true)]).toEqual([['SAR 5'], []]);
  });
});
