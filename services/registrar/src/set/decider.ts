import { type RegistrationEvent, RegistrationSet, RemovalReason } from '@cordboard/contracts';
import type { Decider } from '@cordboard/event-log';
import { bind, remove, restore, serveUnregistered, shorten, unbind, updateProfiles } from './binding-rules';
import type { TimedCommand } from './commands';
import { checkPremise, cross } from './crossings';
import { owe } from './debts';
import { event, evolve, removal } from './events';
import { surrender } from './surrender';
import { endSubscription, hearOf, notifyWatchers, renew, subscribe } from './watchers/rules';

/** `state` holds nothing that has expired. */
function carryOut(state: RegistrationSet, command: TimedCommand): RegistrationEvent[] {
  switch (command.kind) {
    case 'bind':
      return bind(state, command);
    case 'unbind':
      return unbind(state, command);
    case 'remove':
      return remove(state, command);
    case 'shorten':
      return shorten(state, command);
    case 'updateProfiles':
      return updateProfiles(state, command);
    case 'surrender':
      return surrender(state, command);
    case 'owe':
      return owe(state, command.debt);
    case 'settle':
      return state.debts.filter(({ id }) => id === command.debtId).map(({ id }) => event('debtSettled', id));
    case 'serveUnregistered':
      return serveUnregistered(state, command);
    case 'restore':
      return restore(state, command);
    case 'subscribe':
      return subscribe(state, command.subscription, command.now);
    case 'renew':
      return renew(state, command.renewal, command.now);
    case 'forget':
      return state.subscriptions
        .filter(({ id }) => id === command.subscriptionId)
        .map((gone) => endSubscription(gone, ''));
    case 'locateServer':
      return state.profiles.length > 0 ? [event('serverLocated', command.server)] : [];
    case 'hearOf':
      return hearOf(state, command.notice);
    case 'expire':
      return [];
  }
}

/** What a command changes, apart from what that means for the watchers. It first clears what has run out. */
export function changesBy(before = RegistrationSet.create(), command: TimedCommand): RegistrationEvent[] {
  const isOver = ({ expiresAt }: { expiresAt: number }): boolean => expiresAt <= command.now;
  const events = [
    ...before.bindings.filter(isOver).map((binding) => removal(binding, RemovalReason.EXPIRED)),
    ...before.subscriptions.filter(isOver).map((subscription) => endSubscription(subscription, 'timeout')),
  ];
  return [...events, ...carryOut(events.reduce(evolve, before), command)];
}

const isBound = ({ bindings }: RegistrationSet): boolean => bindings.some(({ emergency }) => !emergency);

/** 5.4.1.4.1 and 5.4.1.5, at their ends: the addresses of servers go with the last contact. */
const forgetServers = (before: RegistrationSet, after: RegistrationSet): RegistrationEvent[] =>
  isBound(before) && !isBound(after)
    ? after.serverAddresses
        .filter(({ forgotten }) => !forgotten)
        .map((server) => event('serverLocated', { ...server, forgotten: true }))
    : [];

/** The one door for changes to a registration set. Every command ends by telling the watchers. */
export const registrationDecider: Decider<RegistrationSet, TimedCommand, RegistrationEvent> = {
  evolve,
  decide(before = RegistrationSet.create(), command) {
    const { premise, crossing, now, read } = command;
    if (premise) checkPremise(before, premise);
    const events = changesBy(before, command);
    const after = events.reduce(evolve, before);
    return [
      ...events,
      ...forgetServers(before, after),
      ...notifyWatchers(after, events, now, read),
      ...(crossing ? cross(before, crossing) : []),
    ];
  },
};
