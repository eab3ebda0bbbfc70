import {
  type Action,
  type Binding,
  ContactEvent,
  type DialogCommit,
  HistoryEvent,
  type RegistrationCommit,
  type RegistrationEvent,
  RemovalReason,
  type RequestRecord,
} from '@cordboard/contracts';
import { packageOf } from '@cordboard/cscf';
import { fromOctets } from '@cordboard/sip';
import { summaryOf } from '../requests/summary';
import { contactUriOf, watcherOf } from './state';

const REMOVALS: Record<RemovalReason, string> = {
  [RemovalReason.UNSPECIFIED]: 'was removed',
  [RemovalReason.UNREGISTERED]: 'deregistered',
  [RemovalReason.EXPIRED]: 'expired',
  [RemovalReason.REPLACED]: 'was replaced by a new contact',
  [RemovalReason.DEACTIVATED]: 'was deregistered by the network',
  [RemovalReason.REJECTED]: 'was deregistered by the network, and is not to register again',
  [RemovalReason.MOVED]: 'moved to another S-CSCF',
};

const watched = (event = ''): string => (packageOf(event) === 'debug' ? 'the trace configuration' : 'the registration');

function aboutContact(binding: Binding, what: string, byRegister: boolean): Partial<HistoryEvent> {
  return {
    text: `${binding.emergency ? 'Emergency contact' : 'Contact'} ${contactUriOf(binding)} ${what}`,
    callId: byRegister ? fromOctets(binding.callId) : '',
    subscriber: binding.publicIdentity,
  };
}

/** Undefined for what is only the core's own bookkeeping. */
function describe(
  { change }: RegistrationEvent,
  { at, events }: RegistrationCommit,
): Partial<HistoryEvent> | undefined {
  const seconds = ({ expiresAt }: { expiresAt: number }): string => `${Math.round((expiresAt - at) / 1000)} s`;
  switch (change?.$case) {
    case 'contactRegistered': {
      const binding = change.contactRegistered;
      if (binding.restored) return aboutContact(binding, 'was restored from the HSS', false);
      return aboutContact(binding, `registered for ${seconds(binding)}, by ${binding.authenticationScheme}`, true);
    }
    case 'contactRefreshed': {
      const binding = change.contactRefreshed;
      return binding.lastEvent === ContactEvent.SHORTENED
        ? aboutContact(binding, `has to authenticate again within ${seconds(binding)}`, false)
        : aboutContact(binding, `refreshed for ${seconds(binding)}`, true);
    }
    case 'contactRemoved': {
      const { binding, reason } = change.contactRemoved;
      const isParted = reason === RemovalReason.MOVED && events.some((one) => one.change?.$case === 'identitiesLost');
      const what = isParted ? 'moved to another registration set' : REMOVALS[reason];
      return binding && aboutContact(binding, what, reason === RemovalReason.UNREGISTERED);
    }
    case 'profileChanged': {
      const { profile, previous } = change.profileChanged;
      const text = previous ? 'The profile changed' : 'The profile was fetched for a user who is not registered';
      return previous || profile?.unregisteredUntil ? { text, subscriber: profile?.identities[0]?.uri } : undefined;
    }
    case 'subscribed': {
      const { remote, event, publicIdentity: subscriber } = change.subscribed;
      return { text: `${watcherOf(remote)} watches ${watched(event)} for ${seconds(change.subscribed)}`, subscriber };
    }
    case 'subscriptionEnded': {
      const { remote = '', event, publicIdentity: subscriber } = change.subscriptionEnded.subscription ?? {};
      return { text: `${watcherOf(remote)} no longer watches ${watched(event)}`, subscriber };
    }
    default:
      return undefined;
  }
}

export const registrationEvents = (commit: RegistrationCommit): HistoryEvent[] =>
  commit.events
    .flatMap((event) => describe(event, commit) ?? [])
    .map((described) => HistoryEvent.create({ ...described, at: commit.at, kind: 'registration' }));

export function requestEvent(record: RequestRecord): HistoryEvent {
  const { at, method, caller, callee, outcome, callId, failed } = summaryOf(record);
  const text = `${method} from ${caller}${callee && ` to ${callee}`}: ${outcome}`;
  return { at, kind: 'request', text, callId, failed, subscriber: caller };
}

/** The start of a call is the event of its INVITE. */
export function callEvents({ events, state }: DialogCommit): HistoryEvent[] {
  if (!state || !events.some(({ change }) => change?.$case === 'ended')) return [];
  const { caller, callee, endedAt, establishedAt, endedBy } = state;
  const how = endedBy === 'timeout' ? 'timed out' : `was ended by the ${endedBy}`;
  const text = `The call from ${caller} to ${callee} ${how} after ${Math.round((endedAt - establishedAt) / 1000)} s`;
  return [{ at: endedAt, kind: 'call', text, callId: fromOctets(state.callId), failed: false, subscriber: caller }];
}

export function actionEvent({ at, kind, actor, claimedUser, address, callId, outcome }: Action): HistoryEvent {
  const text = `${actor}${claimedUser && ` (${claimedUser})`} at ${address} asked for "${kind}": ${outcome}`;
  return { at, kind: 'action', text, callId, failed: outcome.startsWith('failed'), subscriber: '' };
}
