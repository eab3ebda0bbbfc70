import type { Trip } from '../../trip/trip';

/** 5.4.3.2, after step 17: the gateway applies privacy to the responses that go to the caller's phone. */
export function applyPrivacyToResponses({ upstream, fromServer, settings }: Trip): void {
  if (upstream && !fromServer && settings.routing.applyPrivacy) upstream.userSide = true;
}

/** 5.4.3.3 step 12. The gateway makes the edits last of all, as it still needs the caller's identity for its records. */
export function applyPrivacy(trip: Trip): void {
  if (!trip.settings.routing.applyPrivacy) return;
  trip.userSide = true;
  if (trip.request.has('Privacy'))
    trip.note('TS 24.229 5.4.3.3 step 12', 'the privacy that the request asks for is applied');
}
