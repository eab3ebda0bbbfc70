import { networkInterfaces } from 'node:os';
import { eventually } from '@cordboard/testing';
import { connect, DOMAIN, nextNotify, sim, UNVOUCHED, useCoreWith, watching } from '@cordboard/testing/core';
import { callBothWays, portsIn, startKamailio } from '../support/kamailio';

if (process.env.LAB_NAMESPACE !== '1' || Object.keys(networkInterfaces()).join() !== 'lo')
  throw new Error('run this with "npm run test:pcscf", which gives it a network namespace');

describe.each(['open5gs', 'pyhss'])("behind Kamailio's P-CSCF, with the habits of %s", (mode) => {
  const core = useCoreWith(mode, UNVOUCHED);
  let pcscf;
  beforeAll(async () => void (pcscf = await startKamailio(core, 'pcscf.cfg')), 120_000);
  afterAll(() => pcscf?.stop());
  const registered = (subscriber = sim(core)) => core.registered(subscriber, 'access', { core: pcscf });
  /** The P-CSCF logs each NOTIFY that it has understood. */
  const notified = (phone) => eventually(() => expect(pcscf.output).toContain(`notified of ${phone.identity}`));

  test('it stores the Service-Route and the identities, and its phones call each other', async () => {
    const phones = [await registered(), await registered()];
    for (const phone of phones) phone.serviceRoute = [];
    for (const [index, invite] of (await callBothWays(phones[0], phones[1])).entries()) {
      expect(invite.list('P-Asserted-Identity')[0]).toBe(`<${phones[index].identity}>`);
      expect(portsIn(invite.list('Via')).slice(0, 3)).toEqual([pcscf.port, core.ports.scscf, pcscf.port]);
    }
  });

  test('it does not apply Privacy: id, and the callee is not shown the caller all the same', async () => {
    const [caller, callee] = [await registered(), await registered()];
    const { invite } = await connect(caller, callee, callee.identity, (request) => request.set('Privacy', 'id'));
    const shown = ['P-Asserted-Identity', 'P-Preferred-Identity', 'Privacy'].map((name) => invite.get(name));
    expect(shown).toEqual([undefined, undefined, 'id']);
  });

  test('a phone refreshes, watches its registration, and leaves', async () => {
    const phone = await registered();
    expect((await phone.register()).status).toBe(200);
    const watch = await watching(phone);
    expect((await phone.register(0)).status).toBe(200);
    expect((await nextNotify(watch)).summary[0]).toBe(`${phone.identity} terminated terminated/unregistered`);
  });

  test('it subscribes to the registration, and forgets the phone when the network ends that', async () => {
    const subscriber = sim(core);
    const phone = await registered(subscriber);
    const reasonOfCall = async () => (await phone.call(`sip:nobody@${DOMAIN}`).final).reason;
    await notified(phone);
    expect(await reasonOfCall()).toBe('Not Found');
    await core.hss.terminateRegistration(subscriber.privateIdentity, 'SERVER_CHANGE');
    await eventually(async () => expect(await reasonOfCall()).toBe('Unknown To The P-CSCF'));
  });

  test('it passes on an integrity-protected that the phone wrote, which is therefore not believed', async () => {
    const phone = await core.phone(sim(core), 'access', { core: pcscf });
    const request = phone.createRegister(3600);
    request.set('Authorization', `${request.get('Authorization')}, integrity-protected="auth-done"`);
    expect((await phone.send(request)).status).toBe(401);
  });
});
