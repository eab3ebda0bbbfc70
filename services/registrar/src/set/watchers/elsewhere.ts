import { type RegistrationEvent, type RegistrationSet, RemovalReason, type Subscription } from '@cordboard/contracts';
import { bindingsOf, liveBindings, profileOf } from '@cordboard/ims';
import { eventsOf } from '../events';
import { shownIdentities, watchedProfiles } from './watched';

/** Other sets by their id, as they have been read for one command. */
export type ReadSets = ReadonlyMap<string, RegistrationSet | undefined>;

/** The command is to be decided again with these sets. Few decisions need any, so none is read in advance. */
export class SetsWanted extends Error {
  constructor(readonly ids: readonly string[]) {
    super('the decision depends on other registration sets');
  }
}

/** 5.4.2.1.2: whether a watcher with nothing left in its own set has something in another set of the user. */
export function isRegisteredElsewhere(
  state: RegistrationSet,
  subscription: Subscription,
  events: readonly RegistrationEvent[],
  now: number,
  read: ReadSets | undefined,
): boolean {
  const profiles = watchedProfiles(state.profiles, subscription);
  const ids = [...new Set(profiles.flatMap(({ otherSets }) => otherSets?.ids ?? []))];
  if (ids.length === 0) return false;
  const [notice] = eventsOf(events, 'otherSetChanged');
  const isOwn = ({ privateIdentity }: { privateIdentity: string }): boolean =>
    privateIdentity === subscription.privateIdentity;
  // The phone has moved, and its dialog leads to where it was.
  const replaced = eventsOf([...events, ...(notice?.events ?? [])], 'contactRemoved').some(
    ({ binding, reason }) => reason === RemovalReason.REPLACED && binding && !binding.emergency && isOwn(binding),
  );
  if (subscription.own && replaced) return false;

  const unread = ids.filter((id) => id !== notice?.setId && !read?.has(id));
  if (unread.length > 0) throw new SetsWanted(unread);
  return ids.some((id) => {
    const set = id === notice?.setId ? notice.state : read?.get(id);
    if (!set) return false;
    if (subscription.own) return liveBindings(set, now).some(isOwn);
    const there = profiles.flatMap(({ privateIdentity }) => profileOf(set, privateIdentity) ?? []);
    return shownIdentities(there).some(({ key }) => bindingsOf(set, key, now).length > 0);
  });
}
