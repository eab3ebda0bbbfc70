import {
  type Binding,
  type OtherSetChanged,
  type Profile,
  type RegistrationEvent,
  type RegistrationSet,
  RemovalReason,
  type Subscription,
} from '@cordboard/contracts';
import { packageOf } from '@cordboard/cscf';
import { bindingsOf, liveBindings, profileOf, serves } from '@cordboard/ims';
import { Rejection } from '@cordboard/sip';
import { changedBindings, event, eventsOf } from '../events';
import { debugHasChanged, isDebugWatcher, withinConfigurations } from './debug';
import { isRegisteredElsewhere, type ReadSets } from './elsewhere';
import { watchedIdentities, watchedProfiles } from './watched';

/** What a refresh may change. */
export type Renewal = Pick<Subscription, 'id' | 'expiresAt' | 'remoteCseq'> &
  Partial<Pick<Subscription, 'target' | 'flow' | 'event'>>;

export const MAX_SUBSCRIPTIONS = 64;
/** So that one user cannot take all the room of a shared identity. */
export const MAX_OWN_SUBSCRIPTIONS = 16;

/** With a reason, the watcher is due a last NOTIFY. */
export const endSubscription = (subscription: Subscription, reason: string): RegistrationEvent =>
  event('subscriptionEnded', {
    subscription: { ...subscription, notifications: subscription.notifications + 1 },
    reason,
  });

/** RFC 6665 4.2.1.1: only this watcher is notified, and an expiry of zero asks for one NOTIFY and no more. */
const accept = (subscription: Subscription, now: number): RegistrationEvent[] =>
  subscription.expiresAt > now
    ? [event('subscribed', subscription), event('watcherNotified', subscription.id)]
    : [endSubscription(subscription, 'timeout')];

export function subscribe(state: RegistrationSet, subscription: Subscription, now: number): RegistrationEvent[] {
  if (bindingsOf(state, subscription.publicIdentity, now).length === 0)
    throw new Rejection(480, 'TS 24.229 5.4.2.1.1 step 0', 'the identity has no binding');
  if (state.subscriptions.length >= MAX_SUBSCRIPTIONS) {
    throw new Rejection(403, 'TS 24.229 5.4.2.1.1 step 1', `the user already has ${MAX_SUBSCRIPTIONS} subscriptions`);
  }
  const own = state.subscriptions.filter(
    (other) => other.own && other.privateIdentity === subscription.privateIdentity,
  );
  if (subscription.own && own.length >= MAX_OWN_SUBSCRIPTIONS) {
    throw new Rejection(
      403,
      'TS 24.229 5.4.2.1.1 step 1',
      `the private identity already has ${MAX_OWN_SUBSCRIPTIONS} subscriptions`,
    );
  }
  return accept(withinConfigurations(state, subscription), now);
}

export function renew(state: RegistrationSet, renewal: Renewal, now: number): RegistrationEvent[] {
  const subscription = state.subscriptions.find(({ id }) => id === renewal.id);
  if (!subscription) throw new Rejection(481, 'RFC 6665 4.1.2.2', 'the subscription has ended');
  if (packageOf(renewal.event ?? subscription.event) !== packageOf(subscription.event))
    throw new Rejection(481, 'RFC 6665 4.1.2.2', 'the Event is not that of the subscription');
  if (renewal.remoteCseq <= subscription.remoteCseq)
    throw new Rejection(500, 'RFC 3261 12.2.2', 'the CSeq is not above the last one');
  return accept(withinConfigurations(state, { ...subscription, ...renewal }), now);
}

/** 5.4.2.1.2: a phone's own subscription lasts while it has a contact, and another's while anything that it watches does. */
function hasSomethingToWatch(
  state: RegistrationSet,
  subscription: Subscription,
  events: readonly RegistrationEvent[],
  now: number,
): boolean {
  // A contact that has just been registered is not the one that subscribed.
  const added = eventsOf(events, 'contactRegistered').map(({ id }) => id);
  const isOwn = ({ id, privateIdentity }: Binding): boolean =>
    privateIdentity === subscription.privateIdentity && !added.includes(id);
  if (subscription.own) return liveBindings(state, now).some(isOwn);
  return watchedIdentities(state.profiles, subscription).some(({ key }) => bindingsOf(state, key, now).length > 0);
}

/** The profiles, as they were, in which the events change what a reginfo shows. */
export function reshapedProfiles(events: readonly RegistrationEvent[]): Profile[] {
  const shown = (profile: Profile | undefined): string =>
    JSON.stringify([
      profile?.privilegedSender,
      profile?.identities.map(({ key, barred, priorities }) => [key, barred, priorities]),
    ]);
  return eventsOf(events, 'profileChanged')
    .filter(({ profile, previous }) => previous && shown(profile) !== shown(previous))
    .flatMap(({ previous }) => previous ?? []);
}

const watchesUserOf = (state: RegistrationSet, subscription: Subscription, notice: OtherSetChanged): boolean =>
  watchedProfiles(state.profiles, subscription).some(
    ({ privateIdentity }) => privateIdentity === notice.privateIdentity,
  );

/** Nothing is committed unless someone here watches that user. */
export function hearOf(state: RegistrationSet, notice: OtherSetChanged): RegistrationEvent[] {
  const watched = state.subscriptions.some((one) => !isDebugWatcher(one) && watchesUserOf(state, one, notice));
  return watched ? [event('otherSetChanged', notice)] : [];
}

/** Whether the events change anything that this watcher is told of. Emergency bindings never do: 5.4.8.7. */
function concerns(state: RegistrationSet, subscription: Subscription, events: readonly RegistrationEvent[]): boolean {
  if (watchedProfiles(reshapedProfiles(events), subscription).length > 0) return true;
  if (eventsOf(events, 'otherSetChanged').some((notice) => watchesUserOf(state, subscription, notice))) return true;
  const identities = watchedIdentities(state.profiles, subscription);
  return changedBindings(events).some(
    (binding) =>
      !binding.emergency &&
      (!profileOf(state, binding.privateIdentity) || identities.some(({ key }) => serves(state, binding, key))),
  );
}

/** What `events`, which have led to `state`, mean for each subscription. */
export function notifyWatchers(
  state: RegistrationSet,
  events: readonly RegistrationEvent[],
  now: number,
  read?: ReadSets,
): RegistrationEvent[] {
  const told = eventsOf(events, 'watcherNotified');
  const moved = eventsOf(events, 'contactRemoved').some(({ reason }) => reason === RemovalReason.MOVED);
  return state.subscriptions.flatMap((subscription) => {
    if (told.includes(subscription.id)) return [];
    if (isDebugWatcher(subscription)) {
      const limited = withinConfigurations(state, subscription);
      if (limited.expiresAt <= now) return endSubscription(subscription, moved ? '' : 'noresource');
      return debugHasChanged(subscription, events) ? accept(limited, now) : [];
    }
    if (
      !hasSomethingToWatch(state, subscription, events, now) &&
      !isRegisteredElsewhere(state, subscription, events, now, read)
    )
      return endSubscription(subscription, moved ? '' : 'noresource');
    return concerns(state, subscription, events) ? event('watcherNotified', subscription.id) : [];
  });
}
