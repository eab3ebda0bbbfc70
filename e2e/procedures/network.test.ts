import { setTimeout as sleep } from 'node:timers/promises';
import { RemovalReason, Rpcs } from '@cordboard/contracts';
import { Cx, CxCommand } from '@cordboard/cx';
import { Base } from '@cordboard/diameter';
import { LabApplicationServer } from '@cordboard/lab';
import { eventually, unique } from '@cordboard/testing';
import { AKA, connect, contactsOf, DOMAIN, nextNotify, protect, useCore, watching } from '@cordboard/testing/core';
import { busyUser, expectEveryoneTold } from '../support/busy-user';

const SETTINGS = { registration: { minExpires: 1 } };
const resultOf = ({ avps }) =>
  Base.ResultCode.in(avps) ?? `experimental ${Base.ExperimentalResultCode.in(Base.ExperimentalResult.in(avps))}`;

describe('with a running core', () => {
  const core = useCore(() => SETTINGS);

  test('an expiry, with no traffic, reaches the watcher, the server, the far end and the HSS', async () => {
    const user = await busyUser(core, 2);
    await expectEveryoneTold(user, 'expired');
    await eventually(() => expect(user.cx).toEqual(['SAR 4']));
  });

  test('an emergency registration keeps its Path and parameters, is not reauthenticated, and runs out unannounced', async () => {
    const subscriber = core.subscriber();
    const phone = await core.registered(subscriber, 'scscf');
    const watch = await watching(phone);
    const sos = (request) => request.set('Contact', '<sip:e@127.0.0.1:9;sos>;audio;expires=3');
    const response = await phone.register(0, sos);
    expect([response.lines('Contact'), response.has('Path'), response.has('P-Debug-ID')]).toEqual([
      ['<sip:e@127.0.0.1:9;sos>;audio;expires=3'],
      true,
      false,
    ]);
    const user = { privateIdentities: [subscriber.privateIdentity] };
    expect((await core.ask(Rpcs.reauthenticate, { user, withinSeconds: 600 })).affected).toBe(1);
    expect((await nextNotify(watch)).request.body).not.toMatch(/sos/);
    await sleep(5000);
    expect(watch.requests.size).toBe(0);
  });

  test('the Deregister command does the same, with the event that it names', async () => {
    const user = await busyUser(core);
    const outcome = await core.ask(Rpcs.deregister, {
      user: { publicIdentities: [user.phone.identity] },
      reason: RemovalReason.DEACTIVATED,
    });
    expect(outcome.affected).toBe(1);
    await expectEveryoneTold(user, 'deactivated');
    await eventually(() => expect(user.cx).toEqual(['SAR 8']));
  });

  test('it can select one contact or one flow, and leaves the others and their calls', async () => {
    const subscriber = core.subscriber();
    const flow = (regId) => core.registered(subscriber, 'icscf', { instance: 'urn:uuid:1', regId });
    const [one, two, three] = [await flow(1), await flow(2), await flow(3)];
    const [watch, { outgoing }] = [await watching(three), await connect(three, await core.registered())];
    const remove = (only) =>
      core.ask(Rpcs.deregister, { user: { publicIdentities: [one.identity] }, reason: RemovalReason.REJECTED, only });
    for (const bad of [{}, { uris: ['no uri'] }]) expect((await remove(bad)).fault).toMatch(/^only.uris/);
    expect([(await remove({ regIds: [1] })).affected, (await nextNotify(watch)).summary]).toEqual([
      1,
      [`${one.identity} active active/registered active/registered terminated/rejected`],
    ]);
    expect((await remove({ uris: [two.contact.slice(1, -1)] })).affected).toBe(1);
    expect([await contactsOf(three), (await outgoing.hangUp()).status]).toEqual([
      [expect.stringContaining(three.contact)],
      200,
    ]);
  });

  test('the Reauthenticate command shortens the binding, and its next REGISTER is challenged however well protected', async () => {
    const { subscriber, phone, watch, server } = await busyUser(core, 3600, { aka: AKA });
    await core.ask(Rpcs.reauthenticate, {
      user: { privateIdentities: [subscriber.privateIdentity] },
      withinSeconds: 30,
    });
    expect((await nextNotify(watch)).reginfo.children[0].children[0]).toMatchObject({
      state: 'active',
      event: 'shortened',
      expires: '30',
    });
    const refresh = async () => (await phone.send(phone.createRegister(3600, undefined, protect('yes')))).status;
    expect([await refresh(), server.registers.size, (await phone.register()).status, await refresh()]).toEqual([
      401, 0, 200, 200,
    ]);
  });

  describe('RTR', () => {
    test.each([
      ['PERMANENT_TERMINATION', 'rejected', true],
      ['SERVER_CHANGE', 'deactivated', false],
      ['REMOVE_S_CSCF', 'deactivated', true],
    ])('%s ends the registration as "%s", and no SAR follows', async (reason, event, named) => {
      const user = await busyUser(core);
      expect(
        resultOf(
          await core.hss.terminateRegistration(
            user.subscriber.privateIdentity,
            reason,
            named ? [user.phone.identity] : [],
          ),
        ),
      ).toBe(2001);
      expect((await user.phone.call(user.other.identity).final).status).toBe(403);
      await expectEveryoneTold(user, event);
      expect(user.cx).toEqual([]);
    });

    test('NEW_SERVER_ASSIGNED clears the registration and tells neither watchers nor servers', async () => {
      const { subscriber, phone, watch, server } = await busyUser(core);
      await core.hss.terminateRegistration(subscriber.privateIdentity, 'NEW_SERVER_ASSIGNED');
      await sleep(500);
      expect([
        await contactsOf(phone),
        watch.requests.size,
        server.registers.size,
        (await watch.refresh(60)).status,
      ]).toEqual([[], 0, 0, 481]);
    });

    test('it spares other private identities of a shared set, unless it names them', async () => {
      const { publicIdentities } = core.subscriber();
      const subscribers = [0, 1, 2].map(() => core.subscriber({ publicIdentities }));
      const phones = await Promise.all(subscribers.map((subscriber) => core.registered(subscriber)));
      const [first, second] = subscribers.map(({ privateIdentity }) => Base.UserName.of(privateIdentity));
      await core.hss.request(CxCommand.registrationTermination, [
        first,
        Cx.AssociatedIdentities.of([second]),
        Cx.DeregistrationReason.of([Cx.ReasonCode.of(0)]),
      ]);
      expect(await contactsOf(phones[2])).toEqual([expect.stringContaining(phones[2].contact)]);
    });

    test('it finds the user under another domain, as PyHSS sends it', async () => {
      const phone = await core.registered(undefined, 'scscf');
      await core.hss.terminateRegistration(
        phone.options.subscriber.privateIdentity.replace(DOMAIN, 'other.test'),
        'PERMANENT_TERMINATION',
      );
      expect(await contactsOf(phone)).toEqual([]);
    });

    test('it spares an emergency registration, and says so', async () => {
      const subscriber = core.subscriber();
      await (
        await core.registered(subscriber)
      ).register(0, (request) => request.set('Contact', '<sip:e@127.0.0.1:9;sos>'));
      const terminate = () => core.hss.terminateRegistration(subscriber.privateIdentity, 'PERMANENT_TERMINATION');
      const [partly, refused] = [await terminate(), await terminate()];
      expect([
        resultOf(partly),
        resultOf(refused),
        Base.UserName.in(Cx.IdentityWithEmergencyRegistration.in(partly.avps)),
      ]).toEqual([2002, 5012, subscriber.privateIdentity]);
    });
  });

  describe('PPR', () => {
    test('new criteria and charging addresses apply to the next request', async () => {
      const subscriber = core.subscriber({ chargingFunction: 'old.test' });
      const [phone, other] = [await core.registered(subscriber), await core.registered()];
      const service = jest.fn(() => 603);
      const barring = await core.track(LabApplicationServer.start({ service }));
      expect(
        resultOf(
          await core.hss.pushProfile({
            ...subscriber,
            criteria: [{ priority: 1, method: 'INVITE', server: barring.uri }],
          }),
        ),
      ).toBe(2001);
      const charging = Cx.ChargingInformation.of([Cx.PrimaryEventChargingFunctionName.of('new.test')]);
      await core.hss.request(CxCommand.pushProfile, [Base.UserName.of(subscriber.privateIdentity), charging]);
      expect([
        (await phone.call(other.identity).final).status,
        service.mock.calls[0][0].get('P-Charging-Function-Addresses'),
      ]).toEqual([603, 'ecf=new.test']);
    });

    test('an added identity can be called at once, and a removed one loses its calls', async () => {
      const [main, old, added] = ['main', 'old', 'added'].map((name) => `sip:${unique(name)}@${DOMAIN}`);
      const subscriber = core.subscriber({ publicIdentities: [main, old] });
      const [phone, caller] = [await core.registered(subscriber), await core.registered()];
      const [watch, doomed, kept] = [
        await watching(phone),
        await connect(caller, phone, old),
        await connect(caller, phone, main),
      ];
      await core.hss.pushProfile({ ...subscriber, publicIdentities: [main, added] });
      expect((await caller.request('MESSAGE', added)).status).toBe(200);
      expect((await nextNotify(watch)).summary).toEqual([
        `${main} active active/registered`,
        `${added} active active/created`,
        `${old} terminated terminated/rejected`,
      ]);
      expect([(await doomed.outgoing.requests.take()).method, (await kept.outgoing.hangUp()).status]).toEqual([
        'BYE',
        200,
      ]);
      await watch.refresh(60);
      expect((await nextNotify(watch)).summary).toHaveLength(2);
    });

    test('barring every identity ends the registration', async () => {
      const user = await busyUser(core);
      await core.hss.pushProfile({ ...user.subscriber, barred: user.subscriber.publicIdentities });
      await expectEveryoneTold(user, 'rejected');
    });

    test('new digest data voids a pending challenge and a protected refresh', async () => {
      const subscriber = core.subscriber();
      const phone = await core.registered(subscriber);
      const challenge = (await phone.send(phone.createRegister(3600))).get('WWW-Authenticate');
      await core.hss.pushProfile({ ...subscriber, password: 'changed' });
      expect((await phone.send(phone.createRegister(3600, challenge))).status).toBe(401);
      expect((await phone.register(3600, protect('tls-yes'))).status).toBe(403);
      await core.registered({ ...subscriber, password: 'changed' });
    });

    test('an unknown user or a broken profile gets its error, and changes nothing', async () => {
      expect(resultOf(await core.hss.pushProfile(core.subscriber()))).toBe('experimental 5001');
      const phone = await core.registered();
      const broken = [Base.UserName.of(phone.options.subscriber.privateIdentity), Cx.UserData.of(Buffer.from('<IMS'))];
      expect([
        resultOf(await core.hss.request(CxCommand.pushProfile, broken)),
        (await phone.request('MESSAGE', phone.identity)).status,
      ]).toEqual(['experimental 5009', 200]);
    });
  });
});
