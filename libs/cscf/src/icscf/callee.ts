import { candidateKeys, isTemporaryGruu } from '@cordboard/ims';
import { telephoneNumber } from '@cordboard/sip';
import type { Location } from '../trip/location';
import type { NextHop } from '../trip/next-hop';
import { asTelUri } from '../trip/request-uri';
import type { Trip } from '../trip/trip';
import { type Leg, routeToServer } from './forwarding';
import { queryLocation } from './location';

/** The terminating procedure of our own S-CSCF, for the first of `keys` that is known. */
export type Terminate = (trip: Trip, keys: readonly string[], location?: Location) => Promise<NextHop>;

export const terminatingLeg = (trip: Trip, terminate: Terminate): Leg => ({
  here: (location) => terminate(trip, [location.key], location),
});

/** 5.3.2.1, for a callee whom the HSS has located. */
export function routeToLocation(trip: Trip, location: Location, terminate: Terminate): Promise<NextHop> {
  const { request } = trip;
  const { uri } = request;
  const isNumber = location.key.startsWith('tel:') && uri.scheme !== 'tel' && telephoneNumber(uri)?.startsWith('+');
  if (isNumber && !uri.params.has('gr')) request.target = asTelUri(uri); // Step 1b
  return routeToServer(trip, location, terminatingLeg(trip, terminate));
}

/** 5.3.2.1, for a Request-URI of the home domain. Undefined if the HSS does not know the callee. */
export async function routeToCallee(trip: Trip, terminate: Terminate): Promise<NextHop | undefined> {
  const { uri } = trip.request;
  // 5.4.7A.3: the HSS does not know it.
  if (isTemporaryGruu(uri)) return terminate(trip, []);
  const location = await queryLocation(trip, candidateKeys(uri, trip.settings.homeDomain), false);
  return location && routeToLocation(trip, location, terminate);
}
