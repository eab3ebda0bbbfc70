import { determineDestination } from './destination';
import { assertCallersAlias, noteAliases } from './features/aliases/request';
import { visitNextServer } from './features/application-servers/request';
import { checkBearerAddress, checkDigest } from './features/authentication/request';
import { addChargingFunctions, chargeTowards, storeOriginatingCharging } from './features/charging/request';
import { applyDebugging } from './features/debug/request';
import { checkContactGruu } from './features/gruu/request';
import { assertOriginatingService } from './features/icsi/request';
import { offerLoopback } from './features/loopback/request';
import { checkMedia } from './features/media-policy/request';
import { screenPortability } from './features/portability/request';
import { authorisePriority, recognisePriority } from './features/priority/request';
import { applyPrivacyToResponses } from './features/privacy/request';
import { addReferenceLocation } from './features/reference-location/request';
import { subscribeAsCaller } from './features/subscriptions/request';
import { screenVerstat } from './features/verstat/request';
import { saveCaller } from './release/request';
import { determineCaller } from './served-user/caller';
import { type Chain, startOriginatingChain } from './trip/chain';
import type { NextHop } from './trip/next-hop';
import type { Evidence } from './trip/served-user';
import type { Trip } from './trip/trip';

const step = (number: number): string => `TS 24.229 5.4.3.2 step ${number}`;

/** TS 24.229 5.4.3.2, on the first visit. Step 0 is in route.ts, step 4 is the gateway's, and steps 11 to 15 are in leave.ts. */
export async function originate(trip: Trip, evidence: Evidence): Promise<NextHop> {
  const servedUser = await determineCaller(trip, evidence); // Step 1
  noteAliases(trip, 'callers', servedUser);
  // The clause has the checks of a phone before step 1, but they need the served user's profile and bindings.
  if (!trip.fromServer) {
    authorisePriority(trip, servedUser);
    recognisePriority(trip); // 5.4.4.1
    checkBearerAddress(trip, servedUser);
    await checkDigest(trip, servedUser); // 5.4.3.6
    await checkContactGruu(trip, servedUser); // Step 1A
    screenPortability(trip, 'phone'); // RFC 4694 7
    screenVerstat(trip);
  }
  const notifier = await subscribeAsCaller(trip, servedUser); // 5.4.2.1.1
  if (notifier) return notifier;
  storeOriginatingCharging(trip, servedUser); // Steps 2 and 6
  const chain = startOriginatingChain(trip, servedUser); // Step 3

  // These belong to the first visit, so they come before step 5, which may end it.
  assertCallersAlias(trip, servedUser); // Step 9
  offerLoopback(trip, servedUser); // Step 10B
  saveCaller(trip, servedUser); // Step 16
  applyPrivacyToResponses(trip); // After step 17
  checkMedia(trip, servedUser); // 6.3
  return continueOriginating(trip, chain, false);
}

/** From step 4A: on the first visit, and each time that the request has `returned` from an application server. */
export async function continueOriginating(trip: Trip, chain: Chain, returned: boolean): Promise<NextHop> {
  const { servedUser } = chain;
  addReferenceLocation(trip, chain); // Step 4A
  // Step 17 comes early, as its trigger may name the P-Preferred-Service that step 4C removes.
  applyDebugging(trip, servedUser, step(17)); // Step 17
  assertOriginatingService(trip, servedUser, returned); // Steps 4B to 4D
  // Step 8 comes before step 5, as it holds for an application server too.
  addChargingFunctions(trip, servedUser); // Step 8
  const server = await visitNextServer(trip, chain, step(5)); // Step 5
  return server ?? finishOriginating(trip);
}

/** From step 7, once no criterion is left. */
export function finishOriginating(trip: Trip): Promise<NextHop> {
  chargeTowards(trip, 'network'); // Step 7
  return determineDestination(trip); // Steps 10 to 10C
}
