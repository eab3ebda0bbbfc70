import { type Branch, SessionCase } from '@cordboard/contracts';
import { printIdentity } from '@cordboard/ims';
import { noteAliases, saveCalleesAliases } from './features/aliases/request';
import { visitTerminatingServer } from './features/application-servers/request';
import { matchPreferences } from './features/caller-preferences/request';
import {
  addChargingFunctions,
  chargeTowards,
  removeChargingFunctions,
  storeTerminatingCharging,
} from './features/charging/request';
import { applyDebugging } from './features/debug/request';
import {
  addressContact,
  createTargetSet,
  type Device,
  nameCalledParty,
  orderTargets,
} from './features/forking/request';
import { publicForm, restoreTemporaryGruu } from './features/gruu/request';
import { beginContactHistory, type Place, recordContact } from './features/history-info/request';
import { checkTerminatingService } from './features/icsi/request';
import { interworkOffer } from './features/interconnect/ip-version';
import { checkMedia } from './features/media-policy/request';
import { applyPrivacy } from './features/privacy/request';
import { markTokenInResponses } from './features/registration-token/request';
import { addRestorationInfo, deliveryTo } from './features/restoration/pcscf';
import { divert, isRetargeted } from './features/retargeting/request';
import { subscribeToCallee } from './features/subscriptions/request';
import { endLegFromCallersHome, markLegToVisited } from './features/traffic-leg/request';
import { ensureVerstat } from './features/verstat/request';
import { continueOriginating, finishOriginating } from './originating';
import { determineCallee } from './served-user/callee';
import { type Chain, startChain, startTerminatingChain } from './trip/chain';
import type { Location } from './trip/location';
import type { NextHop } from './trip/next-hop';
import { partyOf, type ServedUser } from './trip/served-user';
import type { Trip } from './trip/trip';

const step = (number: string): string => `TS 24.229 5.4.3.3 step ${number}`;

/** TS 24.229 5.4.3.3, on the first visit, for the first of `keys` that is known. `location` is set if we were the I-CSCF too. */
export async function terminate(trip: Trip, keys: readonly string[], location?: Location): Promise<NextHop> {
  const notifier = await subscribeToCallee(trip, location); // 5.4.2.1.1
  if (notifier) return notifier;
  // Steps 6 and 7 come first, as a rejection in step 1 needs the ICID and the IOI that they store.
  storeTerminatingCharging(trip); // Steps 6 and 7
  endLegFromCallersHome(trip); // RFC 7549 3
  const servedUser = await determineCallee(trip, keys, location); // Step 1
  noteAliases(trip, 'callees', servedUser);
  const chain = startTerminatingChain(trip, servedUser); // Step 2A
  const ibcf = interworkOffer(trip); // 5.4.4.1
  return ibcf ?? continueTerminating(trip, chain);
}

/** Steps 3 to 3B, when the request has returned from an application server. */
export async function resumeTerminating(trip: Trip, chain: Chain): Promise<NextHop> {
  const { servedUser } = chain;
  // Step 3
  if (await isRetargeted(trip, servedUser)) {
    divert(trip, servedUser);
    if (!trip.settings.applicationServers.cdivCriteria) return finishOriginating(trip); // a
    return continueOriginating(trip, startChain(servedUser, SessionCase.ORIGINATING_CDIV), true); // b
  }
  restoreTemporaryGruu(trip, chain); // Step 3B
  return continueTerminating(trip, chain);
}

/** From step 3C, on the first visit and on each return from an application server. */
async function continueTerminating(trip: Trip, chain: Chain): Promise<NextHop> {
  const { servedUser } = chain;
  checkTerminatingService(trip, servedUser); // Steps 3C and 3D
  // These hold for a request to an application server too, so they come before step 4.
  addChargingFunctions(trip, servedUser); // Step 5
  applyDebugging(trip, servedUser, step('13B')); // Steps 13B and 13C
  markTokenInResponses(trip, chain);
  saveCalleesAliases(trip, servedUser);

  const called = await publicForm(trip); // Steps 4a and 10c
  const server = await visitTerminatingServer(trip, chain, called); // Step 4
  return server ?? finishTerminating(trip, servedUser, called);
}

/** From step 7, once no criterion is left. The gateway does steps 11, 13, 13E and 13G. */
function finishTerminating(trip: Trip, servedUser: ServedUser, called: string): NextHop {
  checkMedia(trip, servedUser); // 6.3
  chargeTowards(trip, 'access'); // Steps 7 and 7A
  ensureVerstat(trip);
  // Step 10 copies the request for each contact, so what holds for all of them comes before it.
  applyPrivacy(trip); // Step 12
  removeCoreHeaders(trip); // Step 13A
  if (trip.request.has('Route'))
    return { to: 'onward', decision: { clause: step('14'), reason: 'on by the Route that remains' } };

  const targetSet = createTargetSet(trip, servedUser); // Step 8
  const wanted = matchPreferences(trip, targetSet); // Step 9
  const turns = orderTargets(trip, targetSet, wanted); // Step 10a
  nameCalledParty(trip, servedUser, called); // Step 10c
  const history = beginContactHistory(trip, servedUser); // RFC 7044 9.1
  const groups = turns.map((devices) => ({
    branches: devices.flatMap((device) => branchTo(trip, servedUser, device, history) ?? []),
  }));
  return { to: 'branches', forwarding: { groups } };
}

/** What only the nodes of the core are to see. */
function removeCoreHeaders({ request }: Trip): void {
  request.remove('P-Served-User').remove('P-User-Database').remove('P-Profile-Key');
}

/** The steps for one contact. The other flows to its device are each the fallback of the one before. */
function branchTo(
  trip: Trip,
  servedUser: ServedUser,
  [binding, ...otherFlows]: Device,
  history: Place | undefined,
): Branch | undefined {
  if (!binding) return undefined;
  const request = trip.request.clone().set('Route', ...binding.path); // Step 10d
  if (binding.visitedNetwork) {
    removeChargingFunctions(request); // Step 5
    markLegToVisited(trip, request); // Step 13D
  }
  addRestorationInfo(trip, request, servedUser, binding); // Step 13F
  // Step 10b comes late, as step 13D marks the end of the Path and not a contact that loose routing puts after it.
  addressContact(trip, request, servedUser, binding); // Step 10b
  if (history) recordContact(request, history); // RFC 7044 10.4
  return trip.branch(request, {
    calledIdentity: printIdentity(servedUser.identity),
    callee: partyOf(servedUser, binding),
    delivery: deliveryTo(trip, binding),
    fallback: branchTo(trip, servedUser, otherFlows, history),
  });
}
