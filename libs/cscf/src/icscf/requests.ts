import { type Reselection, Role, Selection, ServerLocation } from '@cordboard/contracts';
import { isSipUri, Rejection, telephoneNumber } from '@cordboard/sip';
import { ensureIcid } from '../features/charging/charging-vector';
import { routeForeignNumber } from '../features/numbers/request';
import { checkComplete } from '../features/overlap/request';
import type { NextHop } from '../trip/next-hop';
import { asTelUri, isHomeTarget, presenceAddress } from '../trip/request-uri';
import { assertedKeys, type Evidence, type Sender } from '../trip/served-user';
import type { Trip } from '../trip/trip';
import { routeToCallee, type Terminate, terminatingLeg } from './callee';
import { type Leg, routeToPsiSubdomain, routeToServer } from './forwarding';
import { clauseOf, queryLocation, userUnknown } from './location';
import { MAX_TRIED } from './selection';

const CLAUSE = clauseOf(false);

/** The procedures of our own S-CSCF, which a request reaches without returning to the wire. */
export interface OwnScscf {
  readonly originate: (trip: Trip, evidence: Evidence) => Promise<NextHop>;
  readonly terminate: Terminate;
}

export const notOurs = ({ origin }: Trip): Rejection =>
  new Rejection(origin.trusted ? 404 : 403, CLAUSE, 'the Request-URI is not in the home domain');

const originatingLeg = (trip: Trip, sender: Sender, { originate }: OwnScscf): Leg => ({
  sender,
  here: (location) => originate(trip, { by: 'assertion', sender, location }),
});

/** 5.3.2.1A. The gateway has refused it if its sender is not trusted. */
async function routeOriginating(trip: Trip, sender: Sender, scscf: OwnScscf): Promise<NextHop> {
  const keys = assertedKeys(trip);
  if (keys.length === 0) throw new Rejection(403, clauseOf(true), 'the request has no P-Asserted-Identity');
  const location = await queryLocation(trip, keys, true);
  if (!location) throw userUnknown(true);
  return routeToServer(trip, location, originatingLeg(trip, sender, scscf));
}

/** Step 1. The Request-URI of a GRUU stays. A number of the home domain becomes a tel URI once the HSS is known to hold it as one. */
function translateRequestUri({ ports, request }: Trip): void {
  const { uri } = request;
  const address = presenceAddress(uri);
  if (address && isHomeTarget(ports, address)) request.target = address.text;
  else if (isSipUri(uri) && !uri.params.has('gr') && !isHomeTarget(ports, uri) && telephoneNumber(uri)?.startsWith('+'))
    request.target = asTelUri(uri);
}

/** The HSS does not know the callee. Transit costs money, so it is for the trust domain alone. */
async function routeTransit(trip: Trip): Promise<NextHop> {
  const { request, origin, settings } = trip;
  const { transit, transitServer } = settings.icscf;
  const number = telephoneNumber(request.uri);
  if (number) checkComplete(trip, number);
  if (!transit || !origin.trusted || !number?.startsWith('+')) throw userUnknown(false);
  ensureIcid(request);
  if (!request.uri.params.has('gr')) request.target = asTelUri(request.uri); // Step 1b
  if (!transitServer) return routeForeignNumber(trip, number, { role: Role.ICSCF, clause: CLAUSE });
  const decision = { clause: CLAUSE, reason: `${number} is no subscriber's number: to the transit function` };
  return { to: 'onward', via: transitServer, role: Role.ICSCF, decision };
}

/** 5.3.2.1 and 5.3.2.1A, for a request that has come to the I-CSCF's port. */
export async function atIcscf(trip: Trip, sender: Sender | undefined, scscf: OwnScscf): Promise<NextHop> {
  const { ports, request } = trip;
  request.remove('P-Profile-Key');
  if (sender) return routeOriginating(trip, sender, scscf);
  if (request.has('Route')) {
    ensureIcid(request);
    return { to: 'onward', role: Role.ICSCF, decision: { clause: CLAUSE, reason: 'on by the Route that remains' } };
  }
  translateRequestUri(trip); // Step 1
  const service = routeToPsiSubdomain(trip); // Step 3
  if (service) return service;
  if (!isHomeTarget(ports, request.uri)) throw notOurs(trip);
  return (await routeToCallee(trip, scscf.terminate)) ?? routeTransit(trip);
}

/** An S-CSCF has answered 305, or has failed: 5.3.2.1 and TS 23.380 4.3.3. */
export async function reselect(
  trip: Trip,
  { selection = Selection.create(), status, useProxy }: Reselection,
  scscf: OwnScscf,
): Promise<NextHop> {
  const { key, tried } = selection;
  const sender = selection.sender === 'server' || selection.sender === 'phone' ? selection.sender : undefined;
  const ours = sender ? originatingLeg(trip, sender, scscf) : terminatingLeg(trip, scscf.terminate);
  const leg = { ...ours, tried, afterFailure: !useProxy };
  const clause = clauseOf(!!sender);
  trip.note(clause, `${tried.at(-1)} ${status ? `answered ${status}` : 'did not answer'}`);
  if (useProxy) {
    if (tried.includes(useProxy) || tried.length >= MAX_TRIED)
      throw new Rejection(482, clause, 'the S-CSCFs send the request to each other');
    return routeToServer(trip, { ...ServerLocation.create({ serverName: useProxy }), key }, leg);
  }
  const location = await queryLocation(trip, [key], !!sender, trip.settings.restoration.enabled);
  if (!location) throw userUnknown(!!sender);
  return routeToServer(trip, location, leg);
}
