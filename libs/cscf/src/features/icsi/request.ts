import { Rejection } from '@cordboard/sip';
import type { ServedUser } from '../../trip/served-user';
import type { Trip } from '../../trip/trip';
import { fitsService } from './service-definition';

const ICSI = /^urn:urn-7:[\w.-]{1,200}$/;

/** A profile that lists no services restricts none (TS 29.228 B.2.4). One that has no definition cannot be contradicted. */
function mayUse({ request, settings }: Trip, { identity: { serviceIds } }: ServedUser, value: string): boolean {
  const icsi = value.toLowerCase();
  if (!ICSI.test(icsi) || (serviceIds.length > 0 && !serviceIds.includes(icsi))) return false;
  const definitions = settings.services.definitions.filter((definition) => definition.icsi === icsi);
  return definitions.length === 0 || definitions.some((definition) => fitsService(definition, request));
}

function unmatched(trip: Trip, clause: string, reason: string): void {
  if (trip.settings.services.refuseUnmatched) throw new Rejection(403, clause, reason);
  trip.note(clause, reason);
}

/** 5.4.3.2 step 4D and 5.4.3.3 step 3D: the request names no service, so its contents must. */
function inferService(trip: Trip, { identity: { serviceIds } }: ServedUser, clause: string): void {
  const { request, settings } = trip;
  const subscribed = settings.services.definitions.filter(({ icsi }) => serviceIds.includes(icsi));
  const found = subscribed.find((definition) => fitsService(definition, request));
  if (found) request.set('P-Asserted-Service', found.icsi);
  else if (serviceIds.length > 0) unmatched(trip, clause, 'the request matches no subscribed service');
}

/** 5.4.3.2 steps 4B to 4D. Before the first server, an assertion is only a preference: a P-CSCF may have let it through. */
export function assertOriginatingService(trip: Trip, servedUser: ServedUser, returned: boolean): void {
  const { request } = trip;
  if (returned && request.has('P-Asserted-Service')) return;
  const preferred = request.list(request.has('P-Preferred-Service') ? 'P-Preferred-Service' : 'P-Asserted-Service');
  request.remove('P-Preferred-Service').remove('P-Asserted-Service');
  if (preferred.length === 0) return inferService(trip, servedUser, 'TS 24.229 5.4.3.2 step 4D');
  const icsi = preferred.find((one) => mayUse(trip, servedUser, one));
  if (icsi) request.set('P-Asserted-Service', icsi);
  else
    unmatched(
      trip,
      'TS 24.229 5.4.3.2 step 4C',
      'the preferred service is not subscribed, or the request does not match it',
    );
}

/** 5.4.3.3 steps 3C and 3D. */
export function checkTerminatingService(trip: Trip, servedUser: ServedUser): void {
  const { request } = trip;
  const asserted = request.list('P-Asserted-Service');
  if (asserted.length === 0) return inferService(trip, servedUser, 'TS 24.229 5.4.3.3 step 3D');
  if (asserted.every((one) => mayUse(trip, servedUser, one))) return;
  request.remove('P-Asserted-Service');
  unmatched(trip, 'TS 24.229 5.4.3.3 step 3C', 'the callee has not subscribed to the asserted service');
}
