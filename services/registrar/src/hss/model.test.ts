import { RemovalReason } from '@cordboard/contracts';
import { SEEDED } from '@cordboard/testing';
import fc from 'fast-check';
import { DEVICES } from './test/hss';
import { World } from './test/world';

/** Each starts beside whatever is still under way. */
const happenings = (devices, mayPush) => {
  const device = fc.constantFrom(...devices);
  const about = (name, ...more) => fc.tuple(fc.constant(name), device, ...more);
  const reason = fc.constantFrom(RemovalReason.REJECTED, RemovalReason.DEACTIVATED);
  return fc.oneof(
    { weight: 6, arbitrary: about('register') },
    { weight: 2, arbitrary: about('deregister') },
    { weight: 3, arbitrary: about('expire') },
    { weight: 2, arbitrary: about('call') },
    about('operator'),
    about('failAuthentication'),
    fc.tuple(fc.constant('outage'), fc.boolean()),
    ...(mayPush ? [about('terminate', reason), about('terminate', reason), about('push'), about('push')] : []),
  );
};

/** A happening, and how many steps of the work under way are taken before the next. */
const story = (happening) =>
  fc.array(fc.tuple(happening, fc.oneof(fc.nat(8), fc.nat(60))), { minLength: 2, maxLength: 9 });

async function tell(world: World, steps) {
  for (const [[name, ...details], pause] of steps) {
    world.start(name, ...details);
    await world.run(pause);
  }
  await world.comeToRest();
}

function expectAgreement(world: World, devices) {
  for (const device of devices) {
    const [ours, theirs] = [world.logged(device), world.hss.stateOf(device)];
    expect({ device, registered: ours.bindings.length > 0 }).toEqual({ device, registered: theirs === 'registered' });
    if (ours.bindings.length > 0 && world.hss.pushes) expect(ours.version).toBe(world.hss.versionOf(device));
    expect(ours.bindings.filter((binding) => world.hss.isTerminated(binding))).toEqual([]);
  }
  expect(world.debts()).toEqual([]);
}

/** A failure is reported with all that has happened. Set MODEL_RUNS for a longer search. */
function holds(habits: string, happening, numRuns: number, check) {
  const property = fc.asyncProperty(fc.integer(), story(happening), async (seed, steps) => {
    const world = new World(seed, habits);
    try {
      await tell(world, steps);
      await check(world);
    } catch (cause) {
      throw new Error(world.trace.join('\n'), { cause });
    }
  });
  return fc.assert(property, { ...SEEDED, numRuns: Number(process.env.MODEL_RUNS ?? numRuns) });
}

describe('the HSS and the log agree after any order of events', () => {
  test.each([
    ['one subscriber', ['tom'], 'standard'],
    ['one subscriber, whom the HSS keeps restoration data for', ['tom'], 'restoring'],
    ['two devices that share an identity', ['home1', 'home2'], 'restoring'],
    ['an HSS that takes every other SAR for a deregistration', ['tom'], 'pyhss'],
  ])('%s', (_, devices, habits) =>
    holds(habits, happenings(devices, habits !== 'pyhss'), 300, (world) => expectAgreement(world, devices)),
  );
});

test.each(['standard', 'restoring', 'pyhss'])('subscriptions stay apart however numbers move: %s', (habits) => {
  const devices = habits === 'pyhss' ? ['tom', 'uma'] : DEVICES;
  const device = fc.constantFrom(...devices);
  const move = fc.tuple(fc.constant('give'), device, fc.constantFrom('tel:+1', 'tel:+2'), fc.boolean());
  const happening = fc.oneof(move, fc.tuple(fc.constant('register'), device), happenings(devices, habits !== 'pyhss'));
  return holds(habits, happening, 150, async (world) => {
    for (const one of devices) await tell(world, [[['register', one], 0]]);
    expectAgreement(world, devices);
    for (const one of devices) {
      const { setId, bindings, company } = world.logged(one);
      expect([bindings.length, company]).toEqual([1, one.startsWith('home') ? ['home1', 'home2'] : [one]]);
      for (const key of world.hss.identitiesOf(one)) expect(await world.reachedBy(key)).toEqual([setId, setId]);
    }
  });
});
