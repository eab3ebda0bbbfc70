import { parseUri, Rejection, samePlace } from '@cordboard/sip';
import type { NextHop } from '../../trip/next-hop';
import type { Trip } from '../../trip/trip';

/** 484 for a call to a number that the numbering plan shows to be incomplete, so that more digits follow. */
export function checkComplete(trip: Trip, number: string): void {
  const { lengths } = trip.settings.dialling;
  if (lengths.length === 0 || trip.request.method !== 'INVITE') return;
  const [best] = lengths
    .filter(({ prefix }) => number.startsWith(prefix))
    .sort((a, b) => b.prefix.length - a.prefix.length);
  if (!best || number.replace('+', '').length >= best.minDigits) return;
  throw new Rejection(
    484,
    'RFC 3261 21.4.22',
    `a number that starts with ${best.prefix} has ${best.minDigits} digits or more`,
  );
}

/** 5.4.4.1: a further INVITE of an overlap call goes where the earlier one went. `target` has the number rules applied. */
export function followEarlierInvite(trip: Trip, target: string): NextHop | undefined {
  const { request, origin } = trip;
  if (origin.overlapRoute.length === 0) return undefined;
  request.target = target;
  request.set('Route', ...origin.overlapRoute);
  const { bgcf } = trip.settings.routing;
  const toBgcf = !!bgcf && !!request.topRoute && samePlace(request.topRoute, parseUri(bgcf));
  const decision = { clause: 'TS 24.229 5.4.4.1', reason: 'further digits of an overlap call: to the same next hop' };
  return { to: toBgcf ? 'bgcf' : 'transit', decision };
}
