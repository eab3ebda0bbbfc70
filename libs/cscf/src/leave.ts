import { type Forwarding, type Plan, Role } from '@cordboard/contracts';
import { looseRoute, parseUri, type Rejection } from '@cordboard/sip';
import { historyOfRejection } from './features/history-info/request';
import { crossBorder } from './features/interconnect/request';
import { deferLoopback, forgoLoopback } from './features/loopback/request';
import { markLegToCalleesHome } from './features/traffic-leg/request';
import { routeToCallee, routeToLocation } from './icscf/callee';
import { routeToPsiSubdomain } from './icscf/forwarding';
import { userUnknown } from './icscf/location';
import { terminate } from './terminating';
import type { Fork, NextHop, Relay, ToCallee } from './trip/next-hop';
import { isHomeTarget } from './trip/request-uri';
import type { Trip } from './trip/trip';

/** Requests that can start a dialog. */
const RECORD_ROUTED = ['INVITE', 'SUBSCRIBE', 'REFER'];
/** The sender of another request than an INVITE waits 32 s in all (Timer F). */
const SHORT_TURN_S = 8;

/** 5.4.3.2 steps 10C to 14B: what a request loses and gains as the originating leg ends. */
function endOriginatingLeg(trip: Trip, hop: Relay | ToCallee): void {
  const { request } = trip;
  const { to } = hop;
  // A BGCF is of the caller's network, and is told everything.
  if (to === 'bgcf') return deferLoopback(trip); // Step 10C c
  if (to !== 'trf') forgoLoopback(trip); // Step 10C a
  // An E-CSCF routes by the caller's location.
  if (to !== 'e-cscf') request.remove('P-Access-Network-Info'); // Step 14
  request.remove('P-Served-User'); // Step 14A
  if (to === 'network' && hop.role !== Role.ICSCF) markLegToCalleesHome(trip); // Step 14B
}

/** 5.4.3.2 step 11, by the Request-URI. For a callee of this network, we are the I-CSCF and perhaps the S-CSCF too. */
async function findCallee(trip: Trip, { location, transit }: ToCallee): Promise<NextHop> {
  if (location) return routeToLocation(trip, location, terminate);
  const { uri } = trip.request;
  const service = routeToPsiSubdomain(trip);
  if (service) return service;
  if (!isHomeTarget(trip.ports, uri)) {
    const clause = transit?.clause ?? 'TS 24.229 5.4.3.2 step 11';
    return { to: 'network', role: transit?.role, decision: { clause, reason: `${uri.host} is another domain` } };
  }
  const hop = await routeToCallee(trip, terminate);
  if (!hop) throw userUnknown(false);
  return hop;
}

/** The one branch to a neighbour. */
function relay(trip: Trip, { via, role = Role.SCSCF, decision, branch }: Relay): Fork['forwarding'] {
  if (via) trip.request.prepend('Route', looseRoute(parseUri(via)));
  if (decision) trip.note(decision.clause, decision.reason);
  return { groups: [{ branches: [trip.branch(trip.request, branch)] }], role };
}

/** Adds what the steps have left for the gateway to do. */
function complete(trip: Trip, forwarding: Fork['forwarding']): Forwarding {
  const { method } = trip.request;
  const { nextContactSeconds } = trip.settings.routing;
  const turn = method === 'INVITE' ? nextContactSeconds : Math.min(nextContactSeconds, SHORT_TURN_S);
  return {
    responseEdits: trip.responseEdits,
    recordRoute: RECORD_ROUTED.includes(method), // Step 13 of both clauses
    role: Role.SCSCF,
    caller: trip.caller,
    aliases: trip.aliases,
    mediaPolicies: trip.mediaPolicies,
    nextGroupMs: forwarding.groups.length > 1 ? 1000 * turn : 0,
    ...forwarding,
  };
}

/** The one exit of the procedures: TS 24.229 5.4.3.2 steps 11 to 15, and 5.4.3.3 step 14. */
export async function leave(trip: Trip, hop: NextHop): Promise<Plan> {
  if (hop.to === 'registrar') return hop.plan;
  if (hop.to !== 'branches' && hop.to !== 'onward') endOriginatingLeg(trip, hop);
  if (hop.to === 'callee') return leave(trip, await findCallee(trip, hop));
  const forwarding = complete(trip, hop.to === 'branches' ? hop.forwarding : relay(trip, hop));
  const { border } = trip.ports;
  if (border && trip.request.method !== 'REGISTER') await crossBorder(trip, border, forwarding); // Steps 11 and 12
  return trip.forward(forwarding); // Step 15
}

/** The plan for a request that a step has rejected. */
export function reject(trip: Trip, { status, clause, reason, content: { headers = [], body } }: Rejection): Plan {
  trip.note(clause, reason);
  const answer = { status, headers: [...headers, ...historyOfRejection(trip)], body, authenticationFailed: false };
  return trip.plan({ $case: 'answer', answer });
}
