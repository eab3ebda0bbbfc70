import { type ChainToken, Origin, type Plan, type PlanRequest, Role } from '@cordboard/contracts';
import { candidateKeys } from '@cordboard/ims';
import {
  ifWellFormed,
  isEmergencyCall,
  parseRequest,
  parseUri,
  Rejection,
  SipSyntaxError,
  type Uri,
} from '@cordboard/sip';
import { resumeChain } from './features/application-servers/request';
import { storeCharging } from './features/charging/request';
import { resumeLoopback } from './features/loopback/request';
import { screenPortability } from './features/portability/request';
import { isNodeSubscribing } from './features/subscriptions/request';
import { screenVerstat } from './features/verstat/request';
import { routeRegistration } from './icscf/registration';
import { atIcscf, notOurs, type OwnScscf, reselect } from './icscf/requests';
import { removeReselectionMark } from './icscf/reselection-mark';
import { leave, reject } from './leave';
import { continueOriginating, originate } from './originating';
import { resumeTerminating, terminate } from './terminating';
import { isOriginating } from './trip/chain';
import type { NextHop } from './trip/next-hop';
import type { Ports } from './trip/ports';
import { isHomeTarget } from './trip/request-uri';
import type { Sender } from './trip/served-user';
import { FinalAnswer, Trip } from './trip/trip';

const OWN_SCSCF: OwnScscf = { originate, terminate };

/** The request has an original dialog identifier, which holds what its first visit has saved. */
async function resume(trip: Trip, token: ChainToken, serverFailed: boolean): Promise<NextHop> {
  const chain = await resumeChain(trip, token, serverFailed); // 5.4.3.2 step 3 and 5.4.3.3 step 1
  storeCharging(trip, token.icid); // 5.4.3.2 step 2 and 5.4.3.3 step 7A
  resumeLoopback(trip, token.loopback); // 5.4.3.2 step 10B
  return isOriginating(chain) ? continueOriginating(trip, chain, true) : resumeTerminating(trip, chain);
}

/** The dialog could not be recorded. An emergency call is worth the reserve. */
function checkStorage({ ports, request }: Trip): void {
  const fault = request.method === 'INVITE' && ports.storageFault();
  if (fault && !isEmergencyCall(request)) throw new Rejection(503, 'RFC 3261 21.5.4', fault);
}

/** Kamailio's S-CSCF hands out `sip:orig@…`, and its P-CSCF may be set to use that. A phone can write either form. */
function senderOf({ origin }: Trip, route: Uri | undefined): Sender | undefined {
  if (route?.params.has('orig')) return origin.passedOn ? 'phone' : 'server';
  return route?.user === 'orig' ? 'phone' : undefined;
}

const terminateAtRequestUri = (trip: Trip): Promise<NextHop> =>
  terminate(trip, candidateKeys(trip.request.uri, trip.settings.homeDomain));

async function byServiceRoute(trip: Trip, route: Uri): Promise<NextHop> {
  const { ports, request } = trip;
  const named = ifWellFormed(() => request.addresses('P-Served-User')) ?? [];
  request.remove('P-Served-User'); // 5.4.3.2 step 0: a P-CSCF may have let it through from the phone.
  const token = ports.tokens.serviceRoute.read(route.user);
  if (await isNodeSubscribing(trip, token)) return terminateAtRequestUri(trip);
  return originate(trip, { by: 'service-route', token, named });
}

/** 5.4.3.1: which procedure applies. The gateway has already refused what the sender's trust does not allow. */
async function dispatch(trip: Trip, question: PlanRequest): Promise<NextHop> {
  const { ports, request, origin } = trip;
  const route = question.ownRoute ? parseUri(question.ownRoute) : undefined;
  if (request.method === 'REGISTER') return routeRegistration(trip, question);
  removeReselectionMark(request);
  if (question.reselection) return reselect(trip, question.reselection, OWN_SCSCF);
  // What a failed server was sent is our own, whoever sent the request at first.
  if (!origin.trusted && origin.role !== Role.ACCESS && !question.serverFailed) {
    screenPortability(trip, 'outsider');
    screenVerstat(trip);
  }
  const identifier = route && ports.tokens.chain.read(route.user);
  if (identifier) return resume(trip, identifier, question.serverFailed);
  checkStorage(trip);
  if (origin.role === Role.ACCESS) return originate(trip, { by: 'flow' });
  if (route && ports.tokens.serviceRoute.claims(route.user)) return byServiceRoute(trip, route);

  const sender = senderOf(trip, route);
  if (sender === 'phone') request.remove('P-Served-User'); // 5.4.3.2 step 0
  if (origin.role === Role.ICSCF) return atIcscf(trip, sender, OWN_SCSCF);
  if (sender) return originate(trip, { by: 'assertion', sender });
  if (!isHomeTarget(ports, request.uri)) throw notOurs(trip);
  return terminateAtRequestUri(trip);
}

/** The plan for a trip that a step has ended. */
function planAfter(trip: Trip, error: unknown): Plan {
  if (error instanceof Rejection) return reject(trip, error);
  if (error instanceof SipSyntaxError) return reject(trip, new Rejection(400, 'RFC 3261 16.3', error.message));
  if (error instanceof FinalAnswer) return error.plan;
  throw error;
}

/** Makes one trip: the plan for the gateway's question about an initial request. */
export async function route(ports: Ports, question: PlanRequest): Promise<Plan> {
  const trip = new Trip(ports, parseRequest(question.request), question.origin ?? Origin.create(), question.ownRoute);
  let plan: Plan;
  try {
    plan = await leave(trip, await dispatch(trip, question));
  } catch (error) {
    plan = planAfter(trip, error);
  }
  return trip.served ? { ...plan, served: trip.served } : plan;
}
