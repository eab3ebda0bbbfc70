import { bindingsOf } from '@cordboard/ims';
import type { Chain } from '../../trip/chain';
import { isRegistered } from '../../trip/served-user';
import type { Trip } from '../../trip/trip';
import { setRegistrationToken } from './token';

/** The binding that the request came by. Failing that, the served user's only one, or else ''. */
function registrationOf({ ports }: Trip, { servedUser, registration }: Chain): string {
  const { set, identity } = servedUser;
  const ids = bindingsOf(set.state, identity.key, ports.settledNow()).map(({ id }) => id);
  return (registration ? ids.find((id) => id === registration) : ids.length === 1 && ids[0]) || '';
}

/** 5.4.3.2 steps 5g and 18: only an originating application server is sent the token in a request. */
export function markRegistration(trip: Trip, chain: Chain, toOriginatingServer: boolean): void {
  if (!trip.settings.featureCaps.registrationToken) return;
  const id = toOriginatingServer ? registrationOf(trip, chain) : '';
  setRegistrationToken(trip.request, id);
  if (id) trip.note('TS 24.229 5.4.3.2 step 5g', `the registration token is ${id}`);
}

/** 5.4.3.3: a terminating server learns from the responses which registration has answered. The gateway tells it. */
export function markTokenInResponses(trip: Trip, chain: Chain): void {
  const isBackFromServer = chain.position > 0;
  if (!isBackFromServer || !trip.upstream || !trip.settings.featureCaps.registrationToken) return;
  trip.upstream.registration = registrationOf(trip, chain);
  if (isRegistered(trip.ports, chain.servedUser))
    trip.note('TS 24.229 5.4.3.3', 'responses tell the server the registration token of the contact that sends them');
}
