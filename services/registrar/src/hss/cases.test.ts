import {
  AssignmentType,
  CxOutcome,
  encode,
  RegistrationCommit,
  RemovalReason,
  ServerAssignmentAnswer,
} from '@cordboard/contracts';
import { reportFailedAuthentication, reportLateAssignment } from './settle';
import { privateOf, publicOf } from './test/hss';
import { World } from './test/world';

const { AUTHENTICATION_TIMEOUT, NO_ASSIGNMENT, RE_REGISTRATION } = AssignmentType;
const UNABLE = ServerAssignmentAnswer.create({ result: { outcome: CxOutcome.FAILED, unableToComply: true } });

let world: World;
const begin = (habits: string) => (world = new World(1, habits));
const register = async (device: string, ...more) =>
  (await world.alone(() => world.register(device, ...more))).action.answer.status;
const bindingsOf = (device: string) => world.logged(device).bindings.length;
const abandon = (privateIdentity: string, publicIdentity: string) =>
  world.alone(() =>
    reportFailedAuthentication(world.ports, { privateIdentity, publicIdentity }, AUTHENTICATION_TIMEOUT),
  );
const subjects = () => new Set([...world.identities.messages, ...world.log.messages].map(({ id }) => id)).size;

function intercept(script) {
  const answer = world.hss.serverAssignment.bind(world.hss);
  world.hss.serverAssignment = (question, cseq) => script(question, (asked = question) => answer(asked, cseq));
}

function reprovision(device: string, identities: string[]) {
  const identitiesOf = world.hss.identitiesOf.bind(world.hss);
  world.hss.identitiesOf = (one) => (one === device ? identities : identitiesOf(one));
}

describe('a stranger who abandons challenges under names that PyHSS takes for a user', () => {
  const asDomain = (domain: string) => privateOf('tom').replace('@h', `@${domain}`);
  beforeEach(() => {
    begin('pyhss');
    intercept((question, answer) => answer({ ...question, publicIdentity: publicOf('tom') }));
  });

  test.each([
    [asDomain('x'), 'sip:any@x'],
    ['someone@x', 'sip:1@h'],
    [privateOf('uma'), 'sip:any@x'],
  ])('does not deregister them, as %s and %s', async (privateIdentity, publicIdentity) => {
    await register('tom');
    await abandon(privateIdentity, publicIdentity);
    expect([world.hss.stateOf('tom'), bindingsOf('tom')]).toEqual(['registered', 1]);
  });

  test('makes nothing grow', async () => {
    await abandon(asDomain('x'), 'sip:any@x');
    const before = subjects();
    for (let count = 0; count < 5; count++) await abandon(asDomain(`x${count}`), `sip:${count}@x`);
    expect(subjects()).toBe(before);
  });
});

test('an HSS that is unable to take the word about an authentication is owed nothing', async () => {
  begin('standard');
  intercept(() => UNABLE);
  await abandon(privateOf('tom'), publicOf('tom'));
  expect([world.debts(), subjects()]).toEqual([[], 0]);
});

test('a late answer to a refresh causes no further SAR', async () => {
  begin('standard');
  await register('tom');
  const sars = [];
  intercept((question, answer) => (sars.push(question), answer()));
  const late = { privateIdentity: privateOf('tom'), publicIdentity: publicOf('tom'), type: RE_REGISTRATION };
  await world.alone(() => reportLateAssignment(world.ports, late));
  expect(sars).toEqual([]);
});

describe('an HSS that does not know NO_ASSIGNMENT', () => {
  beforeEach(() => {
    begin('standard');
    intercept((question, answer) => (question.type === NO_ASSIGNMENT ? UNABLE : answer()));
  });

  test.each([0, 600])('can give Uma the number of Tom, who has registered for %i s', async (expires) => {
    await register('tom');
    await register('tom', expires);
    world.hss.give('uma', 'tel:+1');
    expect([await register('uma'), world.logged('uma').company]).toEqual([200, ['uma']]);
    expect(await world.reachedBy('tel:+1')).toContain(world.logged('uma').setId);
  });

  test('can have devices that share an identity', async () => {
    expect([await register('home1'), await register('home2'), world.logged('home2').company]).toEqual([
      200,
      200,
      ['home1', 'home2'],
    ]);
  });
});

test('devices share a number that the HSS knows only as a SIP URI', async () => {
  begin('standard');
  for (const device of ['home1', 'home2']) {
    reprovision(device, [publicOf(device), 'sip:+15550100@h;user=phone']);
    await register(device);
  }
  expect(world.logged('home2').company).toEqual(['home1', 'home2']);
});

describe('a device that no longer shares an identity', () => {
  beforeEach(async () => {
    begin('standard');
    await register('home1');
  });

  test.each([true, false])(
    'is no reason for an RTR to end the other one, if it has registered since: %s',
    async (again) => {
      await register('home2');
      await register('home2', 0);
      await register('home1');
      reprovision('home2', [publicOf('home2')]);
      if (again) await register('home2');
      world.hss.terminate = () => world.hss.clear('home2');
      world.hss.states.set('home2', 'unregistered');
      await world.alone(() => world.terminate('home2', RemovalReason.DEACTIVATED));
      expect([bindingsOf('home1'), bindingsOf('home2'), world.hss.stateOf('home1')]).toEqual([1, 0, 'registered']);
    },
  );

  test('stays in the set while it has an emergency registration', async () => {
    await register('home2', 600, '<sip:home2.test;sos>');
    reprovision('home2', [publicOf('home2')]);
    await register('home2');
    expect(world.logged('home2').bindings.map(({ emergency }) => emergency)).toEqual([true, false]);
  });
});

test('devices share an identity that the HSS cannot look up', async () => {
  begin('pyhss');
  const unknown = ServerAssignmentAnswer.create({ result: { outcome: CxOutcome.FAILED } });
  intercept((question, answer) => (question.publicIdentity === 'sip:home@h' ? unknown : answer()));
  expect([await register('home1'), await register('home2'), world.logged('home2').company]).toEqual([
    200,
    200,
    ['home1', 'home2'],
  ]);
  expect([world.hss.stateOf('home1'), world.hss.stateOf('home2')]).toEqual(['registered', 'registered']);
});

describe('two whom format 1 has put into one set without asking', () => {
  let asked;
  beforeEach(async () => {
    begin('standard');
    for (const device of ['home1', 'home2']) await register(device);
    const last = world.log.messages.findLast(({ id }) => id === world.logged('home1').setId);
    const commit = RegistrationCommit.decode(last.bytes);
    for (const profile of commit.state.profiles) delete profile.sharingConfirmed;
    await world.log.write(last.id, encode(RegistrationCommit, { ...commit, events: [] }), last.sequence);
    asked = 0;
    intercept((question, answer) => ((asked += Number(question.type === NO_ASSIGNMENT)), answer()));
  });

  test('are parted when the one who has the identity refreshes', async () => {
    reprovision('home1', [publicOf('home1')]);
    await register('home2');
    const [first, second] = [world.logged('home1'), world.logged('home2')];
    expect([first.company, second.company, bindingsOf('home1')]).toEqual([['home1'], ['home2'], 1]);
    expect(await world.reachedBy('sip:home@h')).toEqual([second.setId, second.setId]);
  });

  test('stay together if they do share it, and the HSS is asked once', async () => {
    for (const device of ['home2', 'home1', 'home2']) await register(device);
    expect([world.logged('home1').company, asked]).toEqual([['home1', 'home2'], 1]);
  });
});
