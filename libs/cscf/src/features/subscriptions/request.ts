import type { ServiceRouteToken } from '@cordboard/contracts';
import { candidateKeys } from '@cordboard/ims';
import { type Location, wildcardKeyOf } from '../../trip/location';
import type { NextHop } from '../../trip/next-hop';
import { assertedKeys, type ServedUser, servedUserIn } from '../../trip/served-user';
import type { Trip } from '../../trip/trip';
import { subscribesToScscf } from './packages';

/** 5.4.2.1.1: the registrar is the notifier of the reg and debug event packages. Undefined if it leaves that to a PBX. */
async function toNotifier(trip: Trip, subscriber: string, watched = ''): Promise<NextHop | undefined> {
  const plan = trip.adopt(await trip.ports.subscribe(trip.question(subscriber, watched)));
  return plan.action && { to: 'registrar', plan };
}

/** The state of one's own registration is the S-CSCF's to tell, so that request visits no application server. */
export async function subscribeAsCaller(
  trip: Trip,
  { set, binding, profile }: ServedUser,
): Promise<NextHop | undefined> {
  const { request, settings } = trip;
  if (!subscribesToScscf(request, settings)) return undefined;
  const watched = servedUserIn(set, candidateKeys(request.uri, settings.homeDomain));
  return watched && toNotifier(trip, binding?.privateIdentity ?? profile.privateIdentity, watched.identity.key);
}

/** Anyone else's subscription comes as a terminating request, and the registrar decides whether to allow it. */
export async function subscribeToCallee(trip: Trip, location?: Location): Promise<NextHop | undefined> {
  return subscribesToScscf(trip.request, trip.settings)
    ? toNotifier(trip, '', wildcardKeyOf(trip, location))
    : undefined;
}

/** TS 24.229 5.2.3: a P-CSCF subscribes in its own name along the Service-Route. The registrar checks that name against the Path. */
export async function isNodeSubscribing(trip: Trip, route: ServiceRouteToken | undefined): Promise<boolean> {
  const { ports, request, settings } = trip;
  if (!route || !subscribesToScscf(request, settings) || !request.has('P-Asserted-Identity')) return false;
  const set = await ports.registrations.byId(route.setId.toString('hex'));
  const watched = candidateKeys(request.uri, settings.homeDomain);
  return !!servedUserIn(set, watched) && !servedUserIn(set, assertedKeys(trip));
}
