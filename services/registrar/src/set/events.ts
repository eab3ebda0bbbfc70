import {
  type Binding,
  type ProfileChanged,
  type RegistrationEvent,
  RegistrationSet,
  RemovalReason,
} from '@cordboard/contracts';
import { withDeparture, withoutDeparture } from './departures';

type Change = NonNullable<RegistrationEvent['change']>;
type Kind = Change['$case'];
type Payload<K extends Kind> = Extract<Change, { $case: K }> extends Record<K, infer Value> ? Value : never;

export const event = <K extends Kind>(kind: K, payload: Payload<K>): RegistrationEvent => ({
  change: { $case: kind, [kind]: payload } as unknown as Change,
});

/** What the events of one kind hold. */
export const eventsOf = <K extends Kind>(events: readonly RegistrationEvent[], kind: K): Payload<K>[] =>
  events.flatMap(({ change }) => (change?.$case === kind ? [(change as unknown as Record<K, Payload<K>>)[kind]] : []));

export const removal = (binding: Binding, reason: RemovalReason, hssInformed = false): RegistrationEvent =>
  event('contactRemoved', { binding, reason, hssInformed });

export const unregisteredIn = (events: readonly RegistrationEvent[]): Binding[] =>
  eventsOf(events, 'contactRemoved').flatMap(({ binding, reason }) =>
    binding && reason === RemovalReason.UNREGISTERED ? binding : [],
  );

const MAX_SERVER_ADDRESSES = 32;
const MAX_CROSSED_PARTIES = 64;

export const boundIn = (events: readonly RegistrationEvent[]): Binding[] => [
  ...eventsOf(events, 'contactRegistered'),
  ...eventsOf(events, 'contactRefreshed'),
];

export const changedBindings = (events: readonly RegistrationEvent[]): Binding[] => [
  ...boundIn(events),
  ...eventsOf(events, 'contactRemoved').flatMap(({ binding }) => binding ?? []),
];

/** In the place of the one that it replaces, or else at the end. */
function put<T>(items: readonly T[], item: T | undefined, key: keyof T): T[] {
  if (!item) return [...items];
  return items.some((one) => one[key] === item[key])
    ? items.map((one) => (one[key] === item[key] ? item : one))
    : [...items, item];
}

/** 5.4.1.8: what was bound under the old password is not refreshed without a challenge. */
function underCredentials(bindings: Binding[], { profile, previous }: ProfileChanged): Binding[] {
  if (!previous || profile?.credentialsChangedAt === previous.credentialsChangedAt) return bindings;
  return bindings.map((one) =>
    one.privateIdentity === previous.privateIdentity ? { ...one, mustAuthenticate: true } : one,
  );
}

export function evolve(
  state: RegistrationSet = RegistrationSet.create(),
  { change }: RegistrationEvent,
): RegistrationSet {
  const { profiles, bindings, subscriptions } = state;
  switch (change?.$case) {
    case 'profileChanged':
      return {
        ...state,
        profiles: put(profiles, change.profileChanged.profile, 'privateIdentity'),
        bindings: underCredentials(bindings, change.profileChanged),
      };
    case 'profileDropped':
      return {
        ...state,
        profiles: profiles.filter(({ privateIdentity }) => privateIdentity !== change.profileDropped),
      };
    case 'contactRegistered':
      return {
        ...state,
        bindings: put(bindings, change.contactRegistered, 'id'),
        departures: withoutDeparture(state, change.contactRegistered),
      };
    case 'contactRefreshed':
      return { ...state, bindings: put(bindings, change.contactRefreshed, 'id') };
    case 'contactRemoved':
      return {
        ...state,
        bindings: bindings.filter(({ id }) => id !== change.contactRemoved.binding?.id),
        departures: withDeparture(state, change.contactRemoved),
      };
    case 'subscribed':
      return { ...state, subscriptions: put(subscriptions, change.subscribed, 'id') };
    case 'watcherNotified': {
      const watcher = subscriptions.find(({ id }) => id === change.watcherNotified);
      return {
        ...state,
        subscriptions: put(subscriptions, watcher && { ...watcher, notifications: watcher.notifications + 1 }, 'id'),
      };
    }
    case 'subscriptionEnded':
      return {
        ...state,
        subscriptions: subscriptions.filter(({ id }) => id !== change.subscriptionEnded.subscription?.id),
      };
    case 'serverLocated':
      return {
        ...state,
        serverAddresses: put(state.serverAddresses, change.serverLocated, 'serverName').slice(-MAX_SERVER_ADDRESSES),
      };
    case 'crossed':
      return { ...state, crossings: put(state.crossings, change.crossed, 'party').slice(-MAX_CROSSED_PARTIES) };
    case 'debtIncurred':
      return { ...state, debts: [...state.debts, change.debtIncurred] };
    case 'debtSettled':
      return { ...state, debts: state.debts.filter(({ id }) => id !== change.debtSettled) };
    case 'identitiesLost':
    case 'otherSetChanged':
    case 'registerReceived':
    case undefined:
      return state;
  }
}
