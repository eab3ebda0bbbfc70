import type { Binding, Party, Profile, PublicIdentity } from '@cordboard/contracts';
import type { FoundSet } from '@cordboard/event-log';
import { bindingsOf, contactUriFor, gruuHostsOf, identityIn, profileOf } from '@cordboard/ims';
import type { Ports } from './ports';

export interface ServedUser {
  readonly identity: PublicIdentity;
  readonly profile: Profile;
  readonly set: FoundSet;
  /** The binding that an originating request came by, if that is known. */
  readonly binding?: Binding | undefined;
}

/** With a binding, only the identities of its own private identity count. Otherwise a profile that is in use comes first. */
export function servedUserIn(
  set: FoundSet | undefined,
  keys: readonly string[],
  binding?: Binding,
): ServedUser | undefined {
  if (!set) return undefined;
  const { state } = set;
  const inUse = (binding ? [binding] : state.bindings).map(({ privateIdentity }) => profileOf(state, privateIdentity));
  let barred: ServedUser | undefined;
  for (const profile of binding ? inUse : [...inUse, ...state.profiles]) {
    const identity = profile && identityIn(profile, keys);
    // That one user may not use a shared identity does not bar it for the others.
    if (identity && !identity.barred) return { identity, profile, set, binding };
    if (identity) barred ??= { identity, profile, set, binding };
  }
  return barred;
}

/** The first of the identities whose profile is stored here, current or not. `wildcard` is the key of a wildcarded identity that they may fall under. */
export async function findServedUser(
  { registrations }: Ports,
  keys: readonly string[],
  wildcard?: string,
): Promise<ServedUser | undefined> {
  for (const key of keys) {
    const servedUser = servedUserIn(await registrations.byIdentity(key), [key]);
    if (servedUser) return servedUser;
  }
  return wildcard ? servedUserIn(await registrations.byIdentity(wildcard), keys) : undefined;
}

export const isRegistered = ({ settledNow }: Ports, { set, identity }: ServedUser): boolean =>
  bindingsOf(set.state, identity.key, settledNow()).length > 0;

export const partyOf = ({ set, identity, profile }: ServedUser, binding: Binding): Party => ({
  setId: set.id,
  bindingId: binding.id,
  identity: identity.key,
  sequence: set.sequence,
  contactUri: contactUriFor(binding, identity),
  gruuHosts: gruuHostsOf(profile, binding),
});
