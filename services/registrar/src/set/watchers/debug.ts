import {
  DebugConfiguration,
  type Profile,
  type PublicIdentity,
  type RegistrationEvent,
  type RegistrationSet,
  type Subscription,
} from '@cordboard/contracts';
import { activeDebug, debugEnd, packageOf } from '@cordboard/cscf';
import { eventsOf } from '../events';
import { watchedIdentities, watchedProfiles } from './watched';

export const isDebugWatcher = ({ event }: Pick<Subscription, 'event'>): boolean => packageOf(event) === 'debug';

/** 5.4.1.2.2F item i and 5.4.1.7 item k: an empty P-Debug-ID says that there is a configuration to subscribe to. */
export const debugHint = (identity: PublicIdentity | undefined, now: number): string[] =>
  activeDebug(identity, now) ? [''] : [];

/** `create` gives the fields one order, and leaves out those of a later release. */
const contentOf = (debug: DebugConfiguration | undefined): string | undefined =>
  debug && JSON.stringify(DebugConfiguration.create({ ...debug, expiresAt: 0 }));

/** Each SAA repeats the configuration, which must not make it last longer. */
export function keepDebugExpiry(previous: Profile | undefined, profile: Profile): Profile {
  if (!previous?.identities.some(({ debug }) => debug)) return profile;
  const identities = profile.identities.map((identity) => {
    const { debug } = previous.identities.find(({ key }) => key === identity.key) ?? {};
    return contentOf(debug) === contentOf(identity.debug) ? { ...identity, debug } : identity;
  });
  return { ...profile, identities };
}

/** 5.4.2.1.4: a subscription lasts no longer than the last of the configurations that it watches. */
export function withinConfigurations(state: RegistrationSet, subscription: Subscription): Subscription {
  if (!isDebugWatcher(subscription)) return subscription;
  const ends = watchedIdentities(state.profiles, subscription).map(({ debug }) => debugEnd(debug));
  return { ...subscription, expiresAt: Math.min(subscription.expiresAt, Math.max(0, ...ends)) };
}

export function debugHasChanged(subscription: Subscription, events: readonly RegistrationEvent[]): boolean {
  const shown = (profile: Profile | undefined): string =>
    (profile?.identities ?? [])
      .flatMap(({ key, barred, debug }) => (debug && !barred ? key + contentOf(debug) : []))
      .join();
  return eventsOf(events, 'profileChanged').some(
    ({ profile, previous }) =>
      profile && watchedProfiles([profile], subscription).length > 0 && shown(profile) !== shown(previous),
  );
}
