import type { Binding, Party, Profile, PublicIdentity, ServiceRouteToken } from '@cordboard/contracts';
import { bindingsOf, candidateKeys, contactUriFor, gruuHostsOf, identityIn, profileOf } from '@cordboard/ims';
import type { Address } from '@cordboard/sip';
import type { Location } from './location';
import type { Ports, StoredSet } from './ports';
import type { Trip } from './trip';

export interface ServedUser {
  readonly identity: PublicIdentity;
  readonly profile: Profile;
  readonly set: StoredSet;
  /** The binding that an originating request came by, if that is known. */
  readonly binding?: Binding | undefined;
}

/** With a binding, only the identities of its own private identity count. Otherwise a profile that is in use comes first. */
export function servedUserIn(
  set: StoredSet | undefined,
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

export const describeServedUser = ({ ports }: Trip, servedUser: ServedUser): string =>
  `${servedUser.identity.uri}${isRegistered(ports, servedUser) ? '' : ', who is not registered'}`;

export const partyOf = ({ set, identity, profile }: ServedUser, binding: Binding): Party => ({
  setId: set.id,
  bindingId: binding.id,
  identity: identity.key,
  sequence: set.sequence,
  contactUri: contactUriFor(binding, identity),
  gruuHosts: gruuHostsOf(profile, binding),
});

/** RFC 3325 9.1 allows one SIP and one tel URI. */
export const keysOf = ({ settings }: Trip, addresses: readonly Address[]): string[] =>
  addresses.slice(0, 2).flatMap(({ uri }) => candidateKeys(uri, settings.homeDomain));

/** 5.4.3.2 step 1. */
export function assertedKeys(trip: Trip): string[] {
  const { request } = trip;
  return keysOf(trip, request.addresses(request.has('P-Served-User') ? 'P-Served-User' : 'P-Asserted-Identity'));
}

/** Who has sent an originating request. */
export type Sender = 'server' | 'phone';

/** What says whose an originating request is. */
export type Evidence =
  /** It came to our own access edge. */
  | { readonly by: 'flow' }
  /** `token` is unset if it cannot be read, and `named` is what P-Served-User had. */
  | { readonly by: 'service-route'; readonly token: ServiceRouteToken | undefined; readonly named: readonly Address[] }
  /** Its Route says only that it is originating. `location` is set if we were the I-CSCF too. */
  | { readonly by: 'assertion'; readonly sender: Sender; readonly location?: Location };

/** The bindings that an originating request may have come by. */
export const sendersOf = ({ ports }: Trip, { binding, set, identity }: ServedUser): Binding[] =>
  binding ? [binding] : bindingsOf(set.state, identity.key, ports.settledNow());
