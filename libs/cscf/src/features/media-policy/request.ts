import { isEmergencyCall } from '@cordboard/sip';
import type { ServedUser } from '../../trip/served-user';
import type { Trip } from '../../trip/trip';
import { checkOffer, LOCAL_POLICY } from './policy';

const CLAUSE = 'TS 24.229 6.3';

/** The offer of an INVITE must keep to the operator's policy and to the served user's media profile. */
export function checkMedia(trip: Trip, { identity }: ServedUser): void {
  const { request, mediaPolicies, settings } = trip;
  const { media } = settings;
  if ((!media.streams && media.profiles.length === 0) || request.method !== 'INVITE' || isEmergencyCall(request))
    return;
  const id = identity.mediaProfile;
  const known = media.profiles.find((profile) => profile.id === id);
  if (id !== undefined && !known) trip.note(CLAUSE, `media.profiles lacks the media profile ${id} of ${identity.uri}`);
  for (const one of [media.streams && LOCAL_POLICY, known?.id])
    if (one !== undefined && !mediaPolicies.includes(one)) mediaPolicies.push(one);
  const unfit = checkOffer(media, mediaPolicies, request);
  if (unfit) throw unfit;
}
