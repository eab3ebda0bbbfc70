import { Binding, Profile, RegistrationCommit, RemovalReason, Subscription } from '@cordboard/contracts';
import { AggregateLog, EMPTY } from '@cordboard/event-log';
import { Rejection } from '@cordboard/sip';
import { MemoryStore, SEEDED, unique } from '@cordboard/testing';
import fc from 'fast-check';
import { MAX_BINDINGS, MAX_FLOWS, MAX_OWN_BINDINGS } from './binding-rules';
import { registrationDecider as decider } from './decider';
import { MAX_OWN_SUBSCRIPTIONS, MAX_SUBSCRIPTIONS } from './watchers/rules';

const KEY = 'sip:a@h';
const profileOf = (privateIdentity, barred = false) =>
  Profile.create({ privateIdentity, identities: [{ uri: KEY, key: KEY, barred }] });
const bind = (privateIdentity, host, { now = 0, ...more } = {}) => ({
  kind: 'bind',
  now,
  profile: profileOf(privateIdentity),
  binding: Binding.create({
    id: unique(),
    privateIdentity,
    contact: `<sip:${host}>`,
    expiresAt: now + 100,
    callId: unique(),
    cseq: 1,
    gruuEpoch: unique(),
    ...more,
  }),
});
const flow = (host, regId, more = {}) => bind('p', host, { instance: 'urn:i', regId, ...more });
const sos = (host) => bind('p', `${host};sos`, { emergency: true });
const unbind = (privateIdentity, host?, more = {}) => ({
  kind: 'unbind',
  now: 0,
  hssInformed: false,
  sender: { privateIdentity, callId: unique(), cseq: 1 },
  contacts: host && [{ contact: `<sip:${host}>`, instance: '', regId: 0, emergency: false, ...more }],
});
const remove = (reason) => ({ kind: 'remove', now: 0, selects: () => true, reason, hssInformed: true });
const shorten = { kind: 'shorten', now: 0, selects: () => true, until: 10 };
const bar = { kind: 'updateProfiles', now: 0, update: ({ privateIdentity }) => profileOf(privateIdentity, true) };
const subscribe = (id, more = {}) => ({
  kind: 'subscribe',
  now: 0,
  subscription: Subscription.create({
    id,
    publicIdentity: KEY,
    privateIdentity: 'p',
    own: true,
    expiresAt: 50,
    remoteCseq: 1,
    ...more,
  }),
});
const renew = (id, expiresAt, remoteCseq = 2) => ({ kind: 'renew', now: 0, renewal: { id, expiresAt, remoteCseq } });
const expire = (now) => ({ kind: 'expire', now });

const given = (...commands) =>
  commands.reduce((state, command) => decider.decide(state, command).reduce(decider.evolve, state), undefined);
function label({ change }) {
  if (change.$case === 'contactRemoved') return RemovalReason[change.contactRemoved.reason];
  if (change.$case === 'subscriptionEnded')
    return `${change.subscriptionEnded.subscription.id} ends ${change.subscriptionEnded.reason}`.trim();
  return change.$case === 'watcherNotified' ? `notify ${change.watcherNotified}` : change.$case;
}
const when = (state, command) => decider.decide(state, command).map(label);
const one = bind('p', 'one');
const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));

test.each([
  ['a first contact', [], one, ['profileChanged', 'contactRegistered']],
  ['the same contact', [one], bind('p', 'ONE'), ['contactRefreshed']],
  ['a new contact', [one], bind('p', 'two'), ['REPLACED', 'contactRegistered']],
  ['the same contact of another private identity', [one], bind('q', 'one'), ['profileChanged', 'contactRegistered']],
  [
    'a contact after another user has left',
    [one, unbind('p')],
    bind('q', 'one'),
    ['profileDropped', 'profileChanged', 'contactRegistered'],
  ],
  ['a contact that had expired', [one], bind('p', 'one', { now: 100 }), ['EXPIRED', 'contactRegistered']],
  ['a second flow', [flow('one', 1)], flow('one', 2), ['contactRegistered']],
  ['the same flow', [flow('one', 1)], flow('one', 1), ['contactRefreshed']],
  [
    'a flow with a new first hop',
    [flow('one', 1), flow('two', 2)],
    flow('one', 1, { path: ['<sip:new>'] }),
    ['REPLACED', 'contactRegistered'],
  ],
  [
    'a plain contact after flows',
    [flow('one', 1), flow('two', 2)],
    bind('p', 'three'),
    ['REPLACED', 'REPLACED', 'contactRegistered'],
  ],
  [
    'deregistering one flow',
    [flow('one', 1), flow('one', 2)],
    unbind('p', 'any', { instance: 'urn:i', regId: 2 }),
    ['UNREGISTERED'],
  ],
  ["deregistering all, which are only one's own", [one, bind('q', 'two'), sos('e')], unbind('p'), ['UNREGISTERED']],
  ['an emergency contact beside a normal one', [one, subscribe('w')], sos('e'), ['contactRegistered']],
  ['a second emergency contact', [one, sos('e')], sos('f'), ['REPLACED', 'contactRegistered']],
  ['a normal contact after an emergency one', [sos('e')], one, ['contactRegistered']],
  ['the network and an emergency contact', [sos('e')], remove(RemovalReason.REJECTED), []],
  [
    "a new contact and the old one's subscription",
    [one, subscribe('w')],
    bind('p', 'two'),
    ['REPLACED', 'contactRegistered', 'w ends noresource'],
  ],
  ['re-authentication', [one, sos('e'), subscribe('w')], shorten, ['contactRefreshed', 'notify w']],
  ['barring every identity', [one, subscribe('w')], bar, ['profileChanged', 'REJECTED', 'w ends noresource']],
  [
    'a move to another S-CSCF',
    [one, subscribe('w')],
    remove(RemovalReason.MOVED),
    ['MOVED', 'profileDropped', 'w ends'],
  ],
  ['one watcher of two refreshing', [one, subscribe('v'), subscribe('w')], renew('w', 60), ['subscribed', 'notify w']],
  ['a watcher leaving', [one, subscribe('w')], renew('w', 0), ['w ends timeout']],
  ['a subscription running out', [one, subscribe('w')], expire(50), ['w ends timeout']],
  ['nothing running out', [one, subscribe('w')], expire(49), []],
  [
    'the user leaving a shared identity',
    [one, bind('q', 'two'), subscribe('ue'), subscribe('as', { own: false, privateIdentity: '' })],
    unbind('p'),
    ['UNREGISTERED', 'ue ends noresource', 'notify as'],
  ],
])('%s', (_, history, command, events) => {
  expect(when(given(...history), command)).toEqual(events);
});

test.each([
  ["another's contact", [bind('q', 'one')], unbind('p', 'one'), 481],
  ['an old CSeq', [bind('p', 'one', { callId: 'c', cseq: 2 })], bind('p', 'one', { callId: 'c', cseq: 2 }), 400],
  ['one binding too many', times(MAX_BINDINGS, (index) => bind(`p${index}`, 'h')), bind('q', 'h'), 403],
  [
    'one device too many',
    times(MAX_OWN_BINDINGS, (index) => flow('h', 1, { instance: `urn:${index}` })),
    flow('h', 1),
    403,
  ],
  [
    'one own subscription too many',
    [one, ...times(MAX_OWN_SUBSCRIPTIONS, (index) => subscribe(`w${index}`))],
    subscribe('w'),
    403,
  ],
  ['one flow too many', times(MAX_FLOWS, (index) => flow('h', index + 1)), flow('h', 99), 403],
  [
    'one subscription too many',
    [one, ...times(MAX_SUBSCRIPTIONS, (index) => subscribe(`w${index}`, { own: false }))],
    subscribe('w'),
    403,
  ],
  ['watching an emergency contact alone', [sos('e')], subscribe('w'), 480],
  ['refreshing what has ended', [one], renew('w', 60), 481],
  ['a refresh out of order', [one, subscribe('w')], renew('w', 60, 1), 500],
])('%s is rejected', (_, history, command, status) => {
  expect(() => when(given(...history), command)).toThrow(expect.objectContaining({ status }));
});

test('the epoch of temporary GRUUs lasts as long as the Call-ID', () => {
  const epochAfter = (callId) =>
    given(
      bind('p', 'one', { callId: 'c', gruuEpoch: 'first' }),
      bind('p', 'one', { callId, cseq: 2, gruuEpoch: 'second' }),
    ).bindings[0].gruuEpoch;
  expect([epochAfter('c'), epochAfter('d')]).toEqual(['first', 'second']);
});

test('folding the stored events gives the stored state, in which every binding has its profile', async () => {
  const [user, host, watcher] = [fc.constantFrom('p', 'q'), fc.constantFrom('one', 'two'), fc.constantFrom('v', 'w')];
  const command = fc.oneof(
    fc.tuple(user, host).map(
      ([who, where]) =>
        (now) =>
          bind(who, where, { now }),
    ),
    fc.tuple(host, fc.integer({ min: 1, max: 2 })).map(
      ([where, regId]) =>
        (now) =>
          flow(where, regId, { now }),
    ),
    fc.tuple(user, host).map(
      ([who, where]) =>
        () =>
          unbind(who, where),
    ),
    watcher.map((id) => (now) => subscribe(id, { expiresAt: now + 50 })),
    watcher.map((id) => (now) => renew(id, now + 50, now + 2)),
    fc.constantFrom(sos('e'), shorten, bar, expire(0), remove(RemovalReason.DEACTIVATED)).map((fixed) => () => fixed),
  );
  await fc.assert(
    fc.asyncProperty(fc.array(fc.tuple(command, fc.nat(40)), { size: 'medium' }), async (steps) => {
      const store = new MemoryStore();
      const log = new AggregateLog(store, RegistrationCommit);
      let now = 0;
      for (const [make, later] of steps) {
        now += later;
        await log
          .execute('set', decider, { ...make(now), now })
          .catch((error) => expect(error).toBeInstanceOf(Rejection));
      }
      const { state } = await log.load('set');
      expect(
        store.messages
          .flatMap(({ bytes }) => RegistrationCommit.decode(bytes).events)
          .reduce(decider.evolve, undefined),
      ).toEqual(state);
      const known = state?.profiles.map(({ privateIdentity }) => privateIdentity);
      for (const { privateIdentity } of state?.bindings ?? []) expect(known).toContain(privateIdentity);
    }),
    SEEDED,
  );
});

test('writers that race decide again, and no binding is lost', async () => {
  const log = new AggregateLog(new MemoryStore(), RegistrationCommit);
  await Promise.all(['p', 'q', 'r'].map((user) => log.execute('set', decider, bind(user, 'h'), EMPTY)));
  expect((await log.load('set')).state?.bindings).toHaveLength(3);
});
