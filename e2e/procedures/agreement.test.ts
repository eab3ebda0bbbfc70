import { setTimeout as sleep } from 'node:timers/promises';
import { OperatorRpcs } from '@cordboard/contracts';
import { Cx, CxCommand } from '@cordboard/cx';
import { Base, ResultCode } from '@cordboard/diameter';
import { eventually, unique } from '@cordboard/testing';
import {
  connect,
  contactsOf,
  criteriaFor,
  DOMAIN,
  protect,
  query,
  succeeds,
  useCore,
  watchCx,
} from '@cordboard/testing/core';

const TIMEOUT_MS = 1500;
const core = useCore(() => ({
  registration: { minExpires: 1, awaitAuthSeconds: 3 },
  hss: { timeoutMs: TIMEOUT_MS },
}));

const isAssigned = ({ privateIdentity }) => core.hss.serverOf(privateIdentity) !== '';
const message = async (phone, target) => (await phone.request('MESSAGE', target)).status;

/** Gives the user's first SAR of one type to `script`. Returns the types of all their SARs, as the HSS has acted on them. */
function onSar({ privateIdentity }, type: number, script) {
  const done: number[] = [];
  let isFirst = true;
  core.hss.intercept = ({ command, avps }, answer) => {
    if (command !== CxCommand.serverAssignment || Base.UserName.in(avps) !== privateIdentity) return answer();
    const act = () => (done.push(Cx.ServerAssignmentType.in(avps)), answer());
    if (Cx.ServerAssignmentType.in(avps) !== type || !isFirst) return act();
    isFirst = false;
    return script(act);
  };
  return done;
}

describe('the HSS and the log agree', () => {
  test('when a refresh crosses its expiry', async () => {
    const subscriber = core.subscriber();
    const [phone, caller] = [await core.phone(subscriber), await core.registered()];
    await phone.register(1);
    await sleep(600);
    const done = onSar(subscriber, 2, async (act) => {
      const answer = act();
      await eventually(() => expect(done).toContain(4));
      return answer;
    });
    expect((await phone.register()).status).toBe(200);
    await eventually(() => expect(isAssigned(subscriber)).toBe(true));
    expect([done.slice(0, 2), await message(caller, phone.identity)]).toEqual([[2, 4], 200]);
  });

  test('when a deregistration takes effect after it was given up, and after the next registration', async () => {
    const subscriber = core.subscriber();
    const phone = await core.registered(subscriber);
    let proceed;
    const done = onSar(subscriber, 8, (act) => new Promise((resolve) => (proceed = resolve)).then(act));
    await succeeds(core, 'subscriber', 'deregister', phone.identity);
    await eventually(() => expect(done).toEqual([8]), 10_000);
    expect((await phone.register()).status).toBe(200);
    proceed();
    await eventually(() => expect([done, isAssigned(subscriber)]).toEqual([[8, 1, 8, 2], true]));
  });

  test('when a registration takes effect after the phone has been told that it failed', async () => {
    const subscriber = core.subscriber();
    const done = onSar(subscriber, 1, (act) => sleep(TIMEOUT_MS + 300).then(act));
    expect((await (await core.phone(subscriber)).register()).status).toBe(504);
    await eventually(() => expect([done.includes(1), done.at(-1), isAssigned(subscriber)]).toEqual([true, 8, false]));
  });

  test.each(['before', 'after'])('when an RTR comes straight %s the SAA of a first registration', async (when) => {
    const subscriber = core.subscriber();
    const phone = await core.phone(subscriber);
    const terminate = () => core.hss.terminateRegistration(subscriber.privateIdentity, 'PERMANENT_TERMINATION');
    let rta;
    onSar(subscriber, 1, (act) => {
      const answer = act();
      rta = when === 'before' ? terminate() : sleep(0).then(terminate);
      return answer;
    });
    const { status } = await phone.register();
    expect([Base.ResultCode.in((await rta).avps), await contactsOf(phone)]).toEqual([2001, []]);
    expect(when === 'before' ? [480] : [200, 480]).toContain(status);
    expect(isAssigned(subscriber)).toBe(false);
  });

  test('when a PPR overtakes the SAA of a first registration', async () => {
    const [subscriber, barring] = [core.subscriber(), await core.server(() => 603)];
    onSar(subscriber, 1, async (act) => {
      const answer = act();
      await core.hss.pushProfile({ ...subscriber, criteria: criteriaFor('originating', barring) });
      return answer;
    });
    const [phone, other] = [await core.registered(subscriber), await core.registered()];
    expect((await phone.call(other.identity).final).status).toBe(603);
  });

  test('after an outage, also one that outlasts the core', async () => {
    const subscriber = core.subscriber();
    const phone = await core.registered(subscriber);
    let refused = 0;
    core.hss.intercept = ({ command }, answer) =>
      command === CxCommand.serverAssignment
        ? (refused++, [Base.ResultCode.of(ResultCode.DIAMETER_TOO_BUSY)])
        : answer();
    await succeeds(core, 'subscriber', 'deregister', phone.identity);
    await eventually(() => expect(refused).toBeGreaterThan(2), 10_000);
    // It waits for the side effects of each commit, so the debt is no longer among those.
    await core.api(OperatorRpcs.eraseHistory, { subscriber: unique('nobody') });
    await core.stop();
    await core.start();
    expect(isAssigned(subscriber)).toBe(true);
    const cx = watchCx(core, subscriber.privateIdentity);
    await eventually(() => expect([cx, isAssigned(subscriber)]).toEqual([['SAR 8'], false]), 10_000);
  });

  test.each([
    ['NEW_SERVER_ASSIGNED', 0],
    ['SERVER_CHANGE', 0],
    ['REMOVE_S_CSCF', 0],
    ['PERMANENT_TERMINATION', 1],
  ])('after an RTR with %s, which leaves %i of two devices', async (reason, left) => {
    const shared = `sip:${unique('shared')}@${DOMAIN}`;
    const devices = [0, 1].map(() => core.subscriber({ publicIdentities: [shared] }));
    const phones = [await core.registered(devices[0]), await core.registered(devices[1])];
    await core.hss.terminateRegistration(devices[0].privateIdentity, reason, [shared]);
    expect(await contactsOf(phones[1])).toHaveLength(left);
  });
});

describe('the HSS hears', () => {
  test('of a wrong answer to a challenge, unless the user is registered', async () => {
    const subscriber = core.subscriber();
    const guess = async () =>
      (await (await core.phone({ ...subscriber, password: 'wrong' }, 'scscf')).register()).status;
    const sars = () => cx.filter((name) => name.startsWith('SAR'));
    const cx = watchCx(core, subscriber.privateIdentity);
    expect([await guess(), sars()]).toEqual([403, ['SAR 9']]);
    await core.registered(subscriber);
    expect([await guess(), sars(), isAssigned(subscriber)]).toEqual([403, ['SAR 9', 'SAR 1'], true]);
  });

  test('of a challenge that is never answered', async () => {
    const subscriber = core.subscriber();
    const [phone, cx] = [await core.phone(subscriber, 'scscf'), watchCx(core, subscriber.privateIdentity)];
    expect((await phone.send(phone.createRegister(600))).status).toBe(401);
    await eventually(() => expect(cx.slice(1)).toEqual(['SAR 10']), 10_000);
  });

  test('of a registration that is refused for its profile', async () => {
    const { publicIdentities } = core.subscriber();
    const subscriber = core.subscriber({
      publicIdentities: [`${publicIdentities[0]}x`],
      barred: [`${publicIdentities[0]}x`],
    });
    expect([(await (await core.phone(subscriber)).register()).status, isAssigned(subscriber)]).toEqual([403, false]);
  });
});

describe('a profile that is too large', () => {
  /** Pads the user's profile with a comment. */
  function inflate({ privateIdentity }, bytes: number, more = (_request, avps) => avps) {
    const types: number[] = [];
    const pad = (avp) =>
      avp.code === Cx.UserData.code ? Cx.UserData.of(Buffer.from(`${avp.data}<!--${'x'.repeat(bytes)}-->`)) : avp;
    core.hss.intercept = (request, answer) => {
      if (Base.UserName.in(request.avps) !== privateIdentity) return answer();
      if (request.command === CxCommand.serverAssignment) types.push(Cx.ServerAssignmentType.in(request.avps));
      return more(request, answer().map(pad));
    };
    return types;
  }

  test.each([600_000, 3_000_000])(
    'with %i bytes gets 480, ends the registration, and holds up nobody else',
    async (bytes) => {
      const subscriber = core.subscriber();
      const [phone, other] = [await core.registered(subscriber), await core.registered()];
      const types = inflate(subscriber, bytes);
      const [response, others] = await Promise.all([phone.register(), other.register()]);
      expect([response.status, response.get('Warning'), others.status]).toEqual([
        480,
        expect.stringMatching(/too large/),
        200,
      ]);
      expect([types, isAssigned(subscriber), await contactsOf(phone)]).toEqual([[2, 11], false, []]);
    },
  );

  test('makes the I-CSCF select another S-CSCF', async () => {
    const [subscriber, roomy] = [core.subscriber(), await core.peer()];
    const capabilities = Cx.ServerCapabilities.of([Cx.ServerName.of(`sip:${roomy.hostPort}`)]);
    const types = inflate(subscriber, 600_000, ({ command }, avps) =>
      command === CxCommand.userAuthorization && types.includes(11) ? [capabilities, ...avps] : avps,
    );
    const registering = (await core.phone(subscriber)).register();
    (await roomy.next('REGISTER')).reply(200);
    expect([(await registering).status, types]).toEqual([200, [1, 11]]);
  });

  test('in a PPR gets DIAMETER_ERROR_TOO_MUCH_DATA', async () => {
    const subscriber = core.subscriber();
    await core.registered(subscriber);
    const profile = Cx.UserData.of(Buffer.from(`<IMSSubscription><!--${'x'.repeat(600_000)}--></IMSSubscription>`));
    const { avps } = await core.hss.request(CxCommand.pushProfile, [
      Base.UserName.of(subscriber.privateIdentity),
      profile,
    ]);
    expect(Base.ExperimentalResultCode.in(Base.ExperimentalResult.in(avps))).toBe(5008);
  });
});

describe('a number is not a person', () => {
  let count = 0;
  const newNumber = () => `tel:+1555077${count++}`;
  const own = ({ publicIdentities }) => publicIdentities.filter((uri) => uri.startsWith('sip:'));
  /** The number comes first, as the default identity, unless there is none. */
  const give = (subscriber, ...numbers) => {
    const changed = { ...subscriber, publicIdentities: [...numbers, ...own(subscriber)] };
    core.hss.add(changed);
    return changed;
  };
  const byOwn = (subscriber) => (request) => request.set('To', `<${own(subscriber)[0]}>`);
  const show = async (subscriber, more = {}) =>
    (await core.api(OperatorRpcs.getSubscriber, { subscriber, ...more })).sets.map(
      ({ privateIdentities, contacts }) => [privateIdentities, contacts.length],
    );
  const callsOf = async (subscriber) =>
    (await core.api(OperatorRpcs.listRequests, { subscriber, method: 'INVITE' })).requests.map(({ callId }) => callId);
  const call = async (caller, callee, target) => {
    const { outgoing, incoming } = await connect(caller, callee, target);
    await outgoing.hangUp();
    await incoming.requests.take();
    return outgoing.invite.callId;
  };

  test.each([
    ['has left', 'Tom'],
    ['is still registered', 'Tom'],
    ['is still registered', 'Uma'],
  ])(
    'when Tom %s and Uma gets his number, each has their own history, and erasing %s spares the other',
    async (state, erased) => {
      const number = newNumber();
      const [tom, caller] = [give(core.subscriber(), number), await core.registered()];
      const toms = await core.registered(tom);
      const tomsCall = await call(caller, toms, number);
      if (state === 'has left') await toms.register(0);
      const before = Date.now();
      give(tom);
      const uma = give(core.subscriber(), number);
      const umas = await core.registered(uma);
      const umasCall = await call(caller, umas, number);

      expect([toms.calls.size, (await contactsOf(umas)).length]).toEqual([0, 1]);
      await eventually(async () =>
        expect(await Promise.all([tom.privateIdentity, uma.privateIdentity, number].map(callsOf))).toEqual([
          [tomsCall],
          [umasCall],
          [umasCall],
        ]),
      );
      const tomsState = [[[tom.privateIdentity], state === 'has left' ? 0 : 1]];
      expect([await show(tom.privateIdentity), await show(number), await show(number, { at: before })]).toEqual([
        tomsState,
        [[[uma.privateIdentity], 1]],
        tomsState,
      ]);
      const mentions = async (subscriber, phone) =>
        JSON.stringify(await core.api(OperatorRpcs.getHistory, { subscriber })).includes(phone.contact.slice(1, -1));
      expect([
        await mentions(number, umas),
        await mentions(number, toms),
        await mentions(tom.privateIdentity, umas),
      ]).toEqual([true, false, false]);
      expect((await core.api(OperatorRpcs.search, { query: number })).subscribers).toHaveLength(1);

      const [gone, staying, kept] = erased === 'Tom' ? [tom.privateIdentity, uma, umasCall] : [number, tom, tomsCall];
      expect(await succeeds(core, 'subscriber', 'erase', gone, '--yes')).toMatch(/ and 1 call/);
      await succeeds(core, 'rebuild');
      const registers = await core.api(OperatorRpcs.listRequests, {
        subscriber: staying.privateIdentity,
        method: 'REGISTER',
      });
      expect([
        await callsOf(staying.privateIdentity),
        await callsOf(caller.identity),
        registers.requests.length > 0,
      ]).toEqual([[kept], [kept], true]);
      await call(caller, umas, number);
    },
  );

  test.each(['refreshes', 'PPRs', 'calls'])(
    'two who swap their numbers while registered stay apart, as %s show it',
    async (news) => {
      const [one, two] = [newNumber(), newNumber()];
      const [tom, uma] = [give(core.subscriber(), one), give(core.subscriber(), two)];
      const [toms, umas, caller] = [await core.registered(tom), await core.registered(uma), await core.registered()];
      const swapped = [give(tom, two), give(uma, one)];
      if (news === 'PPRs') await Promise.all(swapped.map((subscriber) => core.hss.pushProfile(subscriber)));
      else expect((await umas.register(600, byOwn(uma))).status).toBe(200);
      if (news === 'refreshes') expect((await toms.register(600, byOwn(tom))).status).toBe(200);
      const calls = [await call(caller, umas, one), await call(caller, toms, two)];
      expect([await show(one), await show(two), isAssigned(tom), isAssigned(uma)]).toEqual([
        [[[uma.privateIdentity], 1]],
        [[[tom.privateIdentity], 1]],
        true,
        true,
      ]);
      await eventually(async () => expect([await callsOf(one), await callsOf(two)]).toEqual([[calls[0]], [calls[1]]]));
    },
  );

  test("a call for a new holder who has not registered is theirs, and does not get the last holder's services", async () => {
    const [number, caller] = [newNumber(), await core.registered()];
    const voicemail = async (status) =>
      core.subscriber({ criteria: criteriaFor('terminating-unregistered', await core.server(() => status)) });
    const tom = give(await voicemail(486), number);
    await (await core.registered(tom)).register(0);
    give(tom);
    const uma = give(await voicemail(603), number);
    const outgoing = caller.call(number);
    expect((await outgoing.final).status).toBe(603);
    await eventually(async () =>
      expect([await callsOf(tom.privateIdentity), await callsOf(uma.privateIdentity)]).toEqual([
        [],
        [outgoing.invite.callId],
      ]),
    );
  });

  test('a database that has no record yet of who has lost a number finds that in its history', async () => {
    const [number, caller] = [newNumber(), await core.registered()];
    const [tom, uma] = [give(core.subscriber(), number), core.subscriber()];
    const [toms, umas] = [await core.registered(tom), await core.registered(uma)];
    const tomsCall = await call(caller, toms, number);
    for (const changed of [give(tom), give(uma, number)]) await core.hss.pushProfile(changed);
    const umasCall = await call(caller, umas, number);
    const eachHasOne = () =>
      eventually(async () =>
        expect([await callsOf(tom.privateIdentity), await callsOf(number)]).toEqual([[tomsCall], [umasCall]]),
      );
    await eachHasOne();
    await query(core, 'truncate name_losses');
    expect(await callsOf(number)).toHaveLength(2);
    await core.stop();
    await core.start();
    await eachHasOne();
  });

  test("a number that Uma gets in another form is no longer Tom's, and erasing him spares her calls", async () => {
    const [number, caller] = [newNumber(), await core.registered()];
    const tom = core.subscriber();
    const toms = await core.registered(give(tom, `${number.replace('tel', 'sip')}@${DOMAIN}`));
    const tomsCall = await call(caller, toms, toms.identity);
    give(tom);
    const uma = give(core.subscriber(), number);
    const umasCall = await call(caller, await core.registered(uma), number);
    const both = () => Promise.all([tom.privateIdentity, uma.privateIdentity].map(callsOf));
    await eventually(async () => expect(await both()).toEqual([[tomsCall], [umasCall]]));
    await core.api(OperatorRpcs.eraseHistory, { subscriber: tom.privateIdentity });
    expect(await both()).toEqual([[], [umasCall]]);
  });

  test("Tom can deregister a number that has become Uma's", async () => {
    const number = newNumber();
    const tom = give(core.subscriber(), number);
    const toms = await core.registered(tom, 'scscf');
    give(tom);
    const uma = give(core.subscriber(), number);
    const umas = await core.registered(uma);
    expect((await toms.register(0, protect('auth-done'))).status).toBe(200);
    expect([await show(tom.privateIdentity), (await contactsOf(umas)).length]).toEqual([
      [[[tom.privateIdentity], 0]],
      1,
    ]);
    expect([isAssigned(tom), isAssigned(uma)]).toEqual([false, true]);
  });

  test('one who has left a set has no part in what the others do later, and erasing them spares that', async () => {
    const [number, caller] = [newNumber(), await core.registered()];
    const [tom, uma] = [give(core.subscriber(), number), give(core.subscriber(), number)];
    const toms = await core.registered(tom);
    const tomsCall = await call(caller, toms, number);
    const umas = await core.registered(uma);
    await toms.register(0);
    give(tom);
    await umas.register();
    const umasCall = await call(caller, umas, number);
    await eventually(async () => expect(await callsOf(uma.privateIdentity)).toContain(umasCall));
    expect([await callsOf(tom.privateIdentity), await show(tom.privateIdentity)]).toEqual([
      [tomsCall],
      [[[tom.privateIdentity], 0]],
    ]);
    await core.api(OperatorRpcs.eraseHistory, { subscriber: tom.privateIdentity });
    expect([await callsOf(uma.privateIdentity), await show(number)]).toEqual([
      [umasCall],
      [[[uma.privateIdentity], 1]],
    ]);
    await expect(show(tom.privateIdentity)).rejects.toThrow(/no subscriber/);
    await call(caller, umas, number);
  });

  test('a device joins the set of an identity that it is given to share, and leaves it when that ends', async () => {
    const [number, caller] = [newNumber(), await core.registered()];
    const [first, second] = [give(core.subscriber(), number), core.subscriber()];
    const phones = [await core.registered(first), await core.registered(second)];
    const earlier = await call(caller, phones[1], own(second)[0]);
    give(second, number);
    await phones[1].register();
    expect(await show(number)).toEqual([[[first.privateIdentity, second.privateIdentity], 2]]);
    expect([await message(caller, own(second)[0]), phones[1].requests.size]).toEqual([200, 1]);
    give(second);
    await phones[1].register();
    expect([await show(number), await show(second.privateIdentity)]).toEqual([
      [[[first.privateIdentity], 1]],
      [[[second.privateIdentity], 1]],
    ]);
    await eventually(async () =>
      expect([await callsOf(number), await callsOf(second.privateIdentity)]).toEqual([[], [earlier]]),
    );
  });
});
