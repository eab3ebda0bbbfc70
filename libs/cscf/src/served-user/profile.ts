import { CxOutcome } from '@cordboard/contracts';
import { formsOf } from '@cordboard/ims';
import { Rejection } from '@cordboard/sip';
import { registerAgain } from '../features/restoration/request';
import { AssignedElsewhere } from '../icscf/forwarding';
import { serverOf } from '../icscf/selection';
import { failureStatus, type Location, storedKeysOf, wildcardKeyOf, wildcardOf } from '../trip/location';
import { findServedUser, type ServedUser, servedUserIn } from '../trip/served-user';
import type { Trip } from '../trip/trip';

/** The HSS tells us of changes only while it takes us for the user's S-CSCF. */
function isCurrent({ ports }: Trip, { set, profile }: ServedUser, location: Location | undefined): boolean {
  const now = ports.settledNow();
  const bound = set.state.bindings.some(
    (one) => one.privateIdentity === profile.privateIdentity && one.expiresAt > now,
  );
  return bound || (profile.unregisteredUntil > now && location?.serverName !== '');
}

/** 5.4.3.2 note 23 and 5.4.3.3 note 27: the profile of the first of `keys` that the HSS knows. */
async function download(
  trip: Trip,
  keys: readonly string[],
  originating: boolean,
  wildcardedIdentity = '',
): Promise<ServedUser> {
  const { ports, request, settings } = trip;
  const clause = `TS 24.229 5.4.3.${originating ? 2 : 3}`;
  for (const key of keys) {
    const { result, setId, otherServer, fault } = await ports.loadProfile({
      publicIdentity: key,
      restoreOnly: false,
      wildcardedIdentity,
      callId: request.callId,
    });
    const { outcome = CxOutcome.FAILED, detail } = result ?? {};
    if (outcome === CxOutcome.USER_UNKNOWN) continue;
    const server = otherServer && serverOf(ports, otherServer);
    if (server && server !== 'here') throw new AssignedElsewhere(clause, server);
    if (originating && result?.unableToComply && settings.restoration.enabled)
      throw registerAgain(trip, `SAA: ${detail}`);
    if (outcome !== CxOutcome.SUCCESS) throw new Rejection(failureStatus(outcome), clause, `SAA: ${detail}`);
    if (fault) throw new Rejection(500, clause, `the user profile cannot be read: ${fault}`);
    const servedUser = setId
      ? servedUserIn(await ports.registrations.byId(setId), formsOf(key, settings.homeDomain))
      : undefined;
    if (!servedUser)
      throw new Rejection(originating ? 403 : 480, clause, 'the user is not registered, and the SAA has no profile');
    const restored = servedUser.set.state.bindings.some((binding) => binding.restored);
    trip.note(
      clause,
      `SAA: the profile of ${key}, ${restored ? 'whose registration is restored' : 'who is not registered'}`,
    );
    const { identity } = servedUser;
    if (identity.wildcarded && !request.has('P-Profile-Key')) request.set('P-Profile-Key', `<${identity.key}>`);
    return servedUser;
  }
  throw new Rejection(originating ? 403 : 404, clause, 'SAA: the HSS does not know the served user');
}

/** The served user with a current profile, registered or not. `location` is set if we were the I-CSCF too. */
export async function servedUserOf(
  trip: Trip,
  keys: readonly string[],
  originating: boolean,
  location?: Location,
): Promise<ServedUser> {
  const wildcard = wildcardOf(trip, location);
  const stored = await findServedUser(
    trip.ports,
    location ? storedKeysOf(trip, location) : keys,
    wildcardKeyOf(trip, location),
  );
  return stored && isCurrent(trip, stored, location) ? stored : download(trip, keys, originating, wildcard);
}
