import { setTimeout as sleep } from 'node:timers/promises';
import { freePort } from '@cordboard/runtime';
import { describeWith } from '@cordboard/testing';
import {
  AKA,
  connect,
  DOMAIN,
  nextNotify,
  OUTSIDE,
  protect,
  UNVOUCHED,
  useCore,
  watchCx,
  watching,
} from '@cordboard/testing/core';
import { callBothWays, portsIn, startKamailio } from '../support/kamailio';

const NEEDS = ['kamailio', "kamailio's ims_icscf", "kamailio's presence"];
const START_MS = 120_000;

describeWith(NEEDS, 'with Kamailio', () => {
  const core = useCore(() => UNVOUCHED);

  describe('as a Path-adding proxy in front of the I-CSCF', () => {
    let proxy;
    beforeAll(async () => void (proxy = await startKamailio(core, 'proxy.cfg')), START_MS);
    afterAll(() => proxy?.stop());
    const behindProxy = (more = {}, transport = 'UDP') =>
      core.phone(core.subscriber(more), 'access', { core: proxy, transport });

    test('a phone registers with AKA, and the keys that the proxy takes out do not reach it', async () => {
      const phone = await behindProxy({ aka: AKA });
      const challenge = (await phone.send(phone.createRegister(3600))).get('WWW-Authenticate');
      expect(challenge).toMatch(/algorithm=AKAv1-MD5/);
      expect(challenge).not.toMatch(/\b[ci]k="/);
      const response = await phone.send(phone.createRegister(3600, challenge));
      expect([response.status, portsIn(response.list('Path'))]).toEqual([200, [proxy.port]]);
    });

    test.each(['UDP', 'TCP'])(
      'an auth-done that a phone on %s has written spares it no challenge',
      async (transport) => {
        const phone = await behindProxy({ aka: AKA }, transport);
        expect((await phone.send(phone.createRegister(3600, undefined, protect('auth-done')))).status).toBe(401);
      },
    );

    const outside = (subscriber) => core.phone(subscriber, 'access', { core: proxy, address: OUTSIDE });

    test('"yes" with Contact: * deregisters nobody', async () => {
      const subscriber = core.subscriber({ aka: AKA });
      const [owner, stranger] = [await outside(subscriber), await outside(subscriber)];
      await owner.register();
      const all = (request) => protect('yes')(request).set('Contact', '*').set('Expires', '0');
      expect((await stranger.send(stranger.createRegister(0, undefined, all))).status).toBe(401);
      await connect(await core.registered(), owner);
    });

    test('a phone gets in by its own address, but by no line or Via that it has written', async () => {
      const statusOf = async (scheme, edit?) =>
        (await (await outside(core.subscriber(scheme))).register(3600, edit)).status;
      expect([
        await statusOf({ bearer: OUTSIDE }),
        await statusOf({ bearer: '127.0.7.7' }, (request) =>
          request.set('Via', 'SIP/2.0/UDP 127.0.7.7;branch=z9hG4bKue'),
        ),
        await statusOf({ lines: ['7'] }, (request) =>
          request.set('P-Access-Network-Info', 'ADSL;dsl-location=7;network-provided'),
        ),
      ]).toEqual([200, 403, 403]);
    });

    test.each([
      '127.0.7.7:PORT;received=127.0.7.7',
      '127.0.7.7:PORT;received=127.0.7.7;received=127.0.7.7',
      `${OUTSIDE}:PORT;received=127.0.7.7`,
    ])("the Via %s does not pass for another phone's address", async (via) => {
      const [identity] = core.subscriber({ bearer: '127.0.7.7' }).publicIdentities;
      const phone = await core.peer(OUTSIDE);
      const Via = `SIP/2.0/UDP ${via.replace('PORT', String(phone.port))};rport;branch=z9hG4bK${phone.port}`;
      const response = await phone.ask(proxy.port, 'REGISTER', `sip:${DOMAIN}`, { Via, To: `<${identity}>` });
      expect([response.status, response.header('Warning')]).toEqual([
        403,
        expect.stringMatching(/the address that the HSS has/),
      ]);
    });

    test("a phone cannot call in another user's name by writing orig", async () => {
      const [victim, callee, phone] = [await core.registered(), await core.registered(), await core.peer(OUTSIDE)];
      const response = await phone.ask(proxy.port, 'MESSAGE', callee.identity, {
        Route: [`<sip:127.0.0.1:${proxy.port};lr>`, `<sip:127.0.0.1:${core.ports.scscf};lr;orig>`],
        'P-Asserted-Identity': `<${victim.identity}>`,
      });
      expect([response.status, callee.requests.size]).toEqual([403, 0]);
    });

    test.each(['UDP', 'TCP'])('phones on %s call each other through it, in both directions', async (transport) => {
      const phones = [await behindProxy({ aka: AKA }, transport), await behindProxy({}, transport)];
      for (const phone of phones) expect((await phone.register()).status).toBe(200);
      for (const [index, invite] of (await callBothWays(phones[0], phones[1])).entries()) {
        expect(invite.get('P-Asserted-Identity')).toBe(`<${phones[index].identity}>`);
        expect(portsIn(invite.list('Via')).slice(0, 3)).toEqual([proxy.port, core.ports.scscf, proxy.port]);
        expect(new Set(portsIn(invite.list('Record-Route')))).toEqual(new Set([proxy.port, core.ports.scscf]));
      }
    });

    test('a phone behind it and one at the access edge call each other', async () => {
      const phone = await behindProxy({ aka: AKA });
      await phone.register();
      await callBothWays(phone, await core.registered(undefined, 'access'));
    });

    test('reg-event passes it, up to the deregistration', async () => {
      const phone = await behindProxy({ aka: AKA });
      await phone.register();
      const watch = await watching(phone);
      expect(portsIn(watch.first.request.list('Via'))).toEqual([proxy.port, core.ports.scscf]);
      expect((await phone.register(0)).status).toBe(200);
      expect((await nextNotify(watch)).summary).toEqual([`${phone.identity} terminated terminated/unregistered`]);
    });
  });

  describe('as the I-CSCF in front of our S-CSCF', () => {
    let icscf;
    beforeAll(async () => void (icscf = await startKamailio(core, 'icscf.cfg')), START_MS);
    afterAll(() => icscf?.stop());

    test('a phone registers, is called from outside, and deregisters', async () => {
      const subscriber = core.subscriber({ aka: AKA });
      const seen = watchCx(core, subscriber.privateIdentity);
      const callee = await core.registered(subscriber, 'icscf', { core: icscf });
      expect(seen).toEqual(['UAR', 'MAR Digest-AKAv1-MD5', 'UAR', 'SAR 1']);

      const caller = await core.phone(core.subscriber(), 'icscf', { core: icscf });
      const { invite, outgoing } = await connect(caller, callee);
      expect(portsIn(invite.list('Via')).slice(0, 2)).toEqual([core.ports.scscf, icscf.port]);
      expect((await outgoing.hangUp()).status).toBe(200);
      expect([(await callee.register(0)).status, seen.at(-1)]).toEqual([200, 'SAR 5']);
    });
  });
});

describeWith(NEEDS, "Kamailio's S-CSCF behind our I-CSCF", () => {
  let scscf, port;
  const core = useCore(async () => {
    port = await freePort();
    return { icscf: { servers: [{ name: `sip:127.0.0.1:${port}`, capabilities: [] }] } };
  });
  beforeAll(async () => void (scscf = await startKamailio(core, 'scscf.cfg', port)), START_MS);
  afterAll(() => scscf?.stop());

  test('is selected for a first registration, and its user and ours call each other', async () => {
    const theirs = await core.phone(core.subscriber({ aka: AKA }));
    const challenge = (await theirs.send(theirs.createRegister(3600))).get('WWW-Authenticate');
    // It sends the 401 before it has stored the vector.
    await sleep(500);
    const response = await theirs.send(theirs.createRegister(3600, challenge));
    theirs.serviceRoute = response.list('Service-Route');
    expect([response.status, theirs.serviceRoute]).toEqual([200, [`<sip:orig@127.0.0.1:${port};lr>`]]);

    const ours = await core.registered(core.subscriber({ publicIdentities: [`sip:ours@${DOMAIN}`] }), 'scscf');
    for (const invite of await callBothWays(theirs, ours)) expect(portsIn(invite.list('Via'))).toContain(port);
  });
});
