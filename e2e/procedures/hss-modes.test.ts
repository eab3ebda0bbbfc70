import { Cx, CxCommand, CxResultCode, experimentalResult } from '@cordboard/cx';
import { Base } from '@cordboard/diameter';
import {
  AKA,
  connect,
  DOMAIN,
  filesHolding,
  nextNotify,
  protect,
  sim,
  useCoreWith,
  watchCx,
  watching,
} from '@cordboard/testing/core';

const statusOfCall = async (caller, target) => (await caller.call(target).final).status;

/** What must hold with either HSS. */
function commonTests(core) {
  test.each(['icscf', 'access'])('a SIM registers at the %s port, and refreshes', async (port) => {
    const subscriber = sim(core);
    const [phone, seen] = [await core.phone(subscriber, port), watchCx(core)];
    const associated = [`<sip:${subscriber.number}@${DOMAIN}>`, `<tel:${subscriber.number}>`];
    expect((await phone.register()).list('P-Associated-URI')).toEqual(associated);
    expect((await phone.register()).list('P-Associated-URI')).toEqual(associated);
    const round = ['UAR', 'MAR Digest-AKAv1-MD5', 'UAR'];
    expect(seen).toEqual([...round, 'SAR 1', ...round, 'SAR 2']);
  });

  test('a USIM that is ahead is resynchronised, and only that MAR has a SIP-Authorization', async () => {
    const [phone, lengths] = [await core.phone(sim(core)), []];
    phone.credentials.sqn = 5_000_000;
    core.hss.intercept = ({ command, avps }, answer) => {
      if (command === CxCommand.multimediaAuth)
        lengths.push(Cx.SipAuthorization.in(Cx.SipAuthDataItem.in(avps))?.length);
      return answer();
    };
    expect([(await phone.register()).status, lengths]).toEqual([200, [undefined, 30]]);
  });

  test("a phone that still follows the former S-CSCF's Service-Route is told to register again", async () => {
    const subscriber = sim(core);
    const [phone, pcscf] = [await core.phone(subscriber), await core.peer()];
    // So that the HSS has met the user.
    expect((await phone.send(phone.createRegister(3600))).status).toBe(401);
    const response = await pcscf.ask(core.ports.scscf, 'MESSAGE', 'tel:+15559999', {
      Route: `<sip:orig@scscf.${DOMAIN}:${core.ports.scscf};lr>`,
      'P-Asserted-Identity': `<${subscriber.publicIdentities[0]}>`,
    });
    expect([response.status, response.body]).toEqual([504, expect.stringContaining('initial-registration')]);
  });

  test('an unknown SIM gets 403', async () => {
    const phone = await core.phone({ ...sim(core), privateIdentity: `001019999999999@${DOMAIN}` });
    expect((await phone.register()).status).toBe(403);
  });

  test.each([
    'tel:N',
    'tel:+N',
    `tel:N;phone-context=${DOMAIN}`,
    `sip:N@${DOMAIN};transport=udp`,
    'sip:%2BN@IMS.TEST;user=phone',
    'sip:N;phone-context=15550109@15550109;user=phone',
  ])('a call to %s', async (form) => {
    const subscriber = sim(core);
    const [caller, callee] = [await core.registered(sim(core)), await core.registered(subscriber)];
    const { outgoing } = await connect(caller, callee, form.replace('N', subscriber.number));
    expect([(await outgoing.hangUp()).status, core.dns.queries]).toEqual([200, []]);
  });

  test('a callee who has deregistered gives 480 until they are back, and an unknown one 404', async () => {
    const subscriber = sim(core);
    const [caller, callee] = [await core.registered(sim(core)), await core.registered(subscriber)];
    expect((await callee.register(0)).status).toBe(200);
    const targets = [`tel:${subscriber.number}`, 'tel:+15559999', `sip:nobody@${DOMAIN}`];
    expect(await Promise.all(targets.map((target) => statusOfCall(caller, target)))).toEqual([480, 404, 404]);
    expect((await callee.register()).status).toBe(200);
    await connect(caller, callee);
  });

  test('an RTR ends the registration', async () => {
    const subscriber = sim(core);
    const [caller, phone] = [await core.registered(sim(core)), await core.registered(subscriber)];
    const watch = await watching(phone);
    const { avps } = await core.hss.terminateRegistration(subscriber.privateIdentity, 'PERMANENT_TERMINATION');
    expect([Base.ResultCode.in(avps), await statusOfCall(caller, phone.identity)]).toEqual([2001, 480]);
    expect((await nextNotify(watch)).summary[0]).toBe(`${phone.identity} terminated terminated/rejected`);
  });

  test('servers in the profile that do not exist stop nothing', async () => {
    const criteria = ['REGISTER', 'INVITE'].map((method) => ({ priority: 20, method, server: `sip:mtas.${DOMAIN}` }));
    await connect(await core.registered(sim(core, { criteria })), await core.registered(sim(core, { criteria })));
    expect(core.dns.queries).toContain(`A mtas.${DOMAIN}`);
  });

  test("one SIM's key does not register another's identity", async () => {
    const victim = sim(core);
    const owner = await core.registered(victim);
    const intruder = await core.phone({ ...sim(core), publicIdentities: victim.publicIdentities });
    expect((await intruder.register()).status).toBe(403);
    await connect(await core.registered(sim(core)), owner);
    expect(intruder.calls.size).toBe(0);
  });

  test("the name that the HSS still holds from the lab's former S-CSCF leads here", async () => {
    const former = Cx.ServerName.of(`sip:scscf.${DOMAIN}:${core.ports.scscf}`);
    core.hss.intercept = ({ command }, answer) =>
      [CxCommand.userAuthorization, CxCommand.locationInfo].includes(command) ? [former, ...answer()] : answer();
    await connect(await core.registered(sim(core)), await core.registered(sim(core)));
    expect(core.dns.queries).toEqual([]);
  });
}

describe('Open5GS', () => {
  const core = useCoreWith('open5gs');
  commonTests(core);

  test('a REGISTER that has passed no I-CSCF gets 403, since no UAR came first', async () => {
    const response = await (await core.phone(sim(core), 'scscf')).register();
    expect([response.status, response.get('Warning')]).toEqual([403, expect.stringMatching(/DONT_MATCH/)]);
  });

  test('a quoted visited network gives a clean domain, and a charging function that is no URI is passed on', async () => {
    const phone = await core.phone(sim(core));
    const response = await phone.register(3600, (request) => request.set('P-Visited-Network-ID', `"${DOMAIN}", other`));
    expect(response.list('P-Associated-URI')[0]).toBe(`<${phone.identity}>`);
    expect(response.get('P-Charging-Function-Addresses')).toMatch(/^ccf="?pcrf"?$/);
  });

  test('a subscriber who has not registered since it started is unknown', async () => {
    expect(await statusOfCall(await core.registered(sim(core)), `tel:${sim(core).number}`)).toBe(404);
  });

  test('it adds a requested identity to the profile, and the core has to believe it', async () => {
    const subscriber = sim(core);
    await core.registered(subscriber);
    const greedy = await core.phone({ ...subscriber, publicIdentities: [`sip:unclaimed@${DOMAIN}`] });
    expect((await greedy.register()).list('P-Associated-URI')).toContain(`<sip:unclaimed@${DOMAIN}>`);
  });

  test('its 5005 for a missing AVP is not read as "already registered"', async () => {
    core.hss.intercept = (request, answer) => {
      request.avps = request.avps.filter(({ code }) => code !== Cx.ServerName.code);
      return answer();
    };
    const response = await (await core.phone(sim(core))).register();
    expect([response.status, response.get('Warning')]).toEqual([500, expect.stringMatching(/5005.*missing/)]);
  });
});

describe('an HSS that tells the forms of a number apart', () => {
  const core = useCoreWith('standard');

  test('a call for an unregistered +N does not ring at the user who has N', async () => {
    const { server } = await core.server(() => 486);
    const other = sim(core);
    const [caller, callee] = [await core.registered(sim(core)), await core.registered(other)];
    core.subscriber({
      publicIdentities: [`tel:+${other.number}`],
      criteria: [{ priority: 1, method: 'INVITE', sessionCase: 'terminating-unregistered', server }],
    });
    const call = () => statusOfCall(caller, `tel:+${other.number}`);
    expect([await call(), await call(), callee.calls.size]).toEqual([486, 486, 0]);
  });
});

describe('PyHSS', () => {
  const core = useCoreWith('pyhss');
  commonTests(core);

  test('a subscriber who has never registered gives 480', async () => {
    expect(await statusOfCall(await core.registered(sim(core)), `tel:${sim(core).number}`)).toBe(480);
  });

  describe('knows a number in forms that the profile does not list', () => {
    const terminating = (sessionCase, server) => [{ priority: 1, method: 'INVITE', sessionCase, server }];
    /** A SIM whose profile has its number in this form alone. */
    function listing(form, more = {}) {
      const { number, imsi, ...subscriber } = sim(core, more);
      subscriber.publicIdentities = [`sip:${imsi}@${DOMAIN}`, form.replace('N', number)];
      core.hss.add(subscriber);
      return { ...subscriber, number, imsi };
    }

    test.each([
      ['tel:+N', 'tel:N'],
      ['tel:N', 'tel:+N'],
      ['tel:+N', `sip:N@${DOMAIN}`],
      [`sip:+N@${DOMAIN}`, `sip:N@${DOMAIN}`],
      [`sip:+N@${DOMAIN};user=phone`, `sip:+N@${DOMAIN}`],
      ['sip:N@OWN', 'tel:N'],
    ])('a call to %s rings at %s after one visit to its server, with no SAR', async (dialled, listed) => {
      const { server, seen: visits } = await core.server();
      const subscriber = listing(listed, { criteria: terminating('terminating', server) });
      const [caller, callee] = [await core.registered(sim(core)), await core.registered(subscriber)];
      const seen = watchCx(core);
      const target = dialled.replace('OWN', `127.0.0.1:${core.ports.icscf}`).replace('N', subscriber.number);
      await connect(caller, callee, target);
      expect([seen, visits.length]).toEqual([['LIR'], 1]);
    });

    test("an unregistered callee's server gets the calls, and the profile is fetched once", async () => {
      const { server } = await core.server(() => 486);
      const { number } = listing('tel:N', { criteria: terminating('terminating-unregistered', server) });
      const [caller, seen] = [await core.registered(sim(core)), watchCx(core)];
      expect([await statusOfCall(caller, `tel:+${number}`), await statusOfCall(caller, `tel:+${number}`)]).toEqual([
        486, 486,
      ]);
      expect(seen).toEqual(['LIR', 'SAR 3', 'LIR']);
    });

    test.each(['sip:ICSCF;lr;orig', 'sip:orig@ICSCF;lr'])(
      'a request for it originates by %s, with no SAR',
      async (route) => {
        const subscriber = sim(core);
        await core.registered(subscriber);
        const [callee, peer, seen] = [await core.registered(sim(core)), await core.peer(), watchCx(core)];
        const response = await peer.ask(core.ports.icscf, 'MESSAGE', callee.identity, {
          Route: `<${route.replace('ICSCF', `127.0.0.1:${core.ports.icscf}`)}>`,
          'P-Asserted-Identity': `<tel:+${subscriber.number}>`,
        });
        expect([response.status, seen]).toEqual([200, ['LIR', 'LIR']]);
      },
    );
  });

  test('asked for SIP digest it answers with AKA, and the answer decides', async () => {
    const [phone, seen] = [await core.phone(sim(core)), watchCx(core)];
    expect([(await phone.register(3600, protect('tls-pending'))).status, seen[1]]).toEqual([200, 'MAR SIP Digest']);
  });

  test('a Digest-MD5 answer becomes a digest challenge', async () => {
    const subscriber = core.subscriber();
    const impostor = await core.phone({ ...subscriber, password: 'wrong' });
    expect((await impostor.register()).status).toBe(403);
    await core.registered(subscriber);
  });

  test('a handler that fails sends nothing: 504, and the next request is served', async () => {
    const phone = await core.phone({ ...sim(core), privateIdentity: 'no-domain' }, 'scscf');
    const response = await phone.register();
    expect([response.status, response.get('Warning')]).toEqual([504, expect.stringMatching(/no answer/)]);
    await core.registered(sim(core));
  });

  test('its SAA for an unknown user, under the application id of Sh, is not waited for in vain', async () => {
    const response = await (await core.peer()).ask(core.ports.scscf, 'MESSAGE', `sip:nobody@${DOMAIN}`);
    expect(response.header('Warning')).toMatch(/5005/);
  });

  test('an answer with no result code fails the request, and says so', async () => {
    core.hss.intercept = (_request, answer) => answer().filter(({ code }) => code !== Base.ResultCode.code);
    const response = await (await core.phone(sim(core))).register();
    expect([response.status, response.get('Warning')]).toEqual([500, expect.stringMatching(/no result code/)]);
  });
});

describe('PyHSS, with registration.defaultScheme set to Digest-MD5', () => {
  const core = useCoreWith('pyhss', { registration: { defaultScheme: 'Digest-MD5' }, log: { level: 'debug' } });
  const unannounced = (request) => /nonce=""/.test(request.get('Authorization')) && request.remove('Authorization');

  test('a softphone registers with the SIM key as its password, which is kept nowhere', async () => {
    const subscriber = sim(core);
    const softphone = await core.phone({ ...subscriber, aka: undefined, password: AKA.k }, 'access');
    expect((await softphone.register(3600, unannounced)).status).toBe(200);
    await connect(softphone, await core.registered(sim(core)));

    const holding = filesHolding(core);
    expect(holding(subscriber.imsi)).not.toEqual([]);
    expect([AKA.k, Buffer.from(AKA.k).toString('hex')].flatMap(holding)).toEqual([]);
  });

  const unnamed = (request) =>
    request.set('Authorization', request.get('Authorization').replace(/(response=""), algorithm=AKAv1-MD5/, '$1'));
  const withPassword = { aka: undefined, password: AKA.k };

  test.each([
    ['a SIM that names no algorithm', {}, unnamed, 200, ['Digest-AKAv1-MD5']],
    ['a SIM that starts without Authorization', {}, unannounced, 200, ['Digest-MD5', 'Digest-AKAv1-MD5']],
    ['a softphone that starts as a SIM does', withPassword, undefined, 200, ['Digest-AKAv1-MD5', 'Digest-MD5']],
    ['a wrong password', { ...withPassword, password: 'wrong' }, unannounced, 403, ['Digest-MD5']],
    ['a wrong key', { aka: { ...AKA, k: AKA.op } }, unnamed, 403, ['Digest-AKAv1-MD5', 'Digest-MD5']],
  ])('one core serves SIMs and softphones: %s', async (_, own, edit, status, schemes) => {
    const [phone, seen] = [await core.phone({ ...sim(core), ...own }), watchCx(core)];
    expect((await phone.register(3600, edit)).status).toBe(status);
    expect(seen.filter((one) => one.startsWith('MAR'))).toEqual(schemes.map((scheme) => `MAR ${scheme}`));
  });

  test('an HSS that refuses Digest-MD5, as Open5GS does, is asked for AKA', async () => {
    core.hss.intercept = ({ avps }, answer) =>
      Cx.SipAuthenticationScheme.in(Cx.SipAuthDataItem.in(avps)) === 'Digest-MD5'
        ? [experimentalResult(CxResultCode.DIAMETER_ERROR_AUTH_SCHEME_NOT_SUPPORTED)]
        : answer();
    expect((await (await core.phone(sim(core))).register(3600, unannounced)).status).toBe(200);
  });

  test('a handset that names no algorithm but offers IPsec still gets AKA', async () => {
    const edit = (request) =>
      request
        .set('Authorization', request.get('Authorization').replace(', algorithm=AKAv1-MD5', ''))
        .set('Security-Client', 'ipsec-3gpp;alg=hmac-sha-1-96');
    expect((await (await core.phone(sim(core))).register(3600, edit)).status).toBe(200);
  });
});
