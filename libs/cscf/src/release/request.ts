import { partyOf, type ServedUser } from '../trip/served-user';
import type { Trip } from '../trip/trip';

/** 5.4.3.2 step 16: the call is released when the caller's binding ends. An emergency call outlasts its registration. */
export function saveCaller(trip: Trip, servedUser: ServedUser): void {
  const { binding } = servedUser;
  trip.caller = binding && !binding.emergency ? partyOf(servedUser, binding) : undefined;
}
