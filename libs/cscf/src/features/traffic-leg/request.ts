import { isSipUri, parseUri, printAddress, type SipRequest, type Uri, withoutHeaders } from '@cordboard/sip';
import type { Ports } from '../../trip/ports';
import type { Trip } from '../../trip/trip';

/** RFC 7549 4. */
type TrafficLeg = 'homeA-homeB' | 'homeB-visitedB' | 'homeA-visitedA';

/** A leg that is already marked stays as it is. */
export const markTrafficLeg = ({ settings }: Ports, uri: Uri, leg: TrafficLeg): Uri =>
  settings.roaming.trafficLegs && isSipUri(uri) && !uri.params.has('iotl')
    ? parseUri(`${withoutHeaders(uri)};iotl=${leg}`)
    : uri;

/** 5.4.3.2 step 14B, for a request that leaves for the callee's home network. */
export function markLegToCalleesHome(trip: Trip): void {
  const { ports, request } = trip;
  const marked = markTrafficLeg(ports, request.uri, 'homeA-homeB');
  if (marked === request.uri) return;
  request.target = marked.text;
  trip.note('TS 24.229 5.4.3.2 step 14B', 'the traffic leg is homeA-homeB');
}

/** RFC 7549 3: the leg between the home networks ends here, and is no part of the called identity. */
export function endLegFromCallersHome({ request, settings }: Trip): void {
  if (settings.roaming.trafficLegs && request.uri.params.has('iotl'))
    request.target = request.target.replace(/;iotl(=[^;@]*)?(?=(;[^@]*)?$)/i, '');
}

/** 5.4.3.3 step 13D, for a branch whose Route is the Path of a roaming user. A hidden value cannot be changed. */
export function markLegToVisited(trip: Trip, branch: SipRequest): void {
  const { ports, settings } = trip;
  if (!settings.roaming.trafficLegs) return;
  const [values, addresses] = [[...branch.list('Route')], branch.addresses('Route')];
  const last = addresses.at(-1);
  const index = addresses.length - (last?.params.has('tokenized-by') || last?.uri.params.has('tokenized-by') ? 2 : 1);
  const address = addresses[index];
  const uri = address && markTrafficLeg(ports, address.uri, 'homeB-visitedB');
  if (!uri || uri === address.uri) return;
  values[index] = printAddress({ ...address, uri });
  branch.set('Route', ...values);
  trip.note('TS 24.229 5.4.3.3 step 13D', 'the traffic leg is homeB-visitedB');
}
