import { areAliases, candidateKeys, isTemporaryGruu, usableIdentities } from '@cordboard/ims';
import { ifWellFormed, parseUri, telephoneNumber, type Uri } from '@cordboard/sip';
import { isHomeTarget } from '../../trip/request-uri';
import { type ServedUser, servedUserIn } from '../../trip/served-user';
import type { Trip } from '../../trip/trip';
import { ownerOfTemporaryGruu } from '../gruu/owner';
import { recordDiversion } from '../history-info/request';

/** Step 3 a to c: whether `other` is the served user, under the same identity or an alias. */
function isSameUser({ set, identity }: ServedUser, other: ServedUser | undefined): boolean {
  if (other?.set.id !== set.id || other.identity.barred) return false;
  // Two identities under one wildcard have its key, and are two users all the same.
  return identity.wildcarded ? other.identity.uri === identity.uri : areAliases(identity, other.identity);
}

/** The identity in the served user's set that a URI names, if any. */
function namedBy({ ports, settings }: Trip, { set, profile }: ServedUser, uri: Uri): ServedUser | undefined {
  // The key of a number has no host, but the same number at another host is another URI.
  const isElsewhere =
    !!telephoneNumber(uri) &&
    !isHomeTarget(ports, uri) &&
    !usableIdentities(profile).some((one) => ifWellFormed(() => parseUri(one.uri))?.host === uri.host);
  return isElsewhere ? undefined : servedUserIn(set, candidateKeys(uri, settings.homeDomain));
}

/** 5.4.3.3 step 3: whether a terminating application server has sent the request to another user. */
export async function isRetargeted(trip: Trip, servedUser: ServedUser): Promise<boolean> {
  const { uri } = trip.request;
  const target = isTemporaryGruu(uri) ? await ownerOfTemporaryGruu(trip.ports, uri) : namedBy(trip, servedUser, uri);
  return !isSameUser(servedUser, target);
}

/** The request is no longer for the served user, and its history says so. */
export function divert(trip: Trip, servedUser: ServedUser): void {
  const { request } = trip;
  trip.note('TS 24.229 5.4.3.3 step 3', 'the application server has retargeted the request');
  recordDiversion(request, servedUser.identity.uri, (uri) => isSameUser(servedUser, namedBy(trip, servedUser, uri)));
  trip.diverted = true;
  request.remove('P-Profile-Key');
}
