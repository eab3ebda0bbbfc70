import { Rejection } from '@cordboard/sip';
import type { ServedUser } from '../../trip/served-user';
import type { Trip } from '../../trip/trip';
import { homeNumberOf } from '../numbers/request';
import { mayUsePriority, retryAfterSeconds } from './resource-priority';

const CLAUSE = 'TS 24.229 5.4.3.2';

/** RFC 4412 4.6.4: a phone has the priority that its profile gives it. */
export function authorisePriority(trip: Trip, { identity }: ServedUser): void {
  const { request, origin, settings } = trip;
  if (!request.has('Resource-Priority')) return;
  const authorised = request.list('Resource-Priority').filter((value) => mayUsePriority(identity, value));
  if (authorised.length > 0) trip.note(CLAUSE, `the profile authorises the priority ${authorised.join(', ')}`);
  else if (origin.admittedOnClaim) {
    const seconds = String(retryAfterSeconds(settings.overload.retryAfterSeconds));
    throw new Rejection(503, CLAUSE, 'the core is overloaded, and the profile does not authorise that priority', {
      headers: [{ name: 'Retry-After', values: [seconds] }],
    });
  }
  // A P-CSCF that the operator vouches for may have authorised the others, for an application server to decide on.
  if (!origin.vouched) request.set('Resource-Priority', ...(authorised.length ? [authorised.join(', ')] : []));
}

/** 5.4.4.1: the digits show the need for priority, where a visited network's P-CSCF does not see it. */
export function recognisePriority(trip: Trip): void {
  const { request, settings } = trip;
  const { dialling } = settings;
  if (dialling.priorities.length === 0 || request.method !== 'INVITE' || request.has('Resource-Priority')) return;
  const number = homeNumberOf(trip);
  const entry = dialling.priorities.find(({ prefix }) => number?.startsWith(prefix));
  if (!entry) return;
  request.set('Resource-Priority', entry.value);
  trip.note('TS 24.229 5.4.4.1', `the prefix ${entry.prefix} gives the priority ${entry.value} for the time being`);
}
