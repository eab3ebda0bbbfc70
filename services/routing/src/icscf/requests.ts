import { type Plan, type Reselection, Role, Selection, ServerLocation } from '@cordboard/contracts';
import { isSipUri, looseRoute, parseUri, telephoneNumber } from '@cordboard/sip';
import { ensureIcid } from '../charging';
import {
  asTelUri,
  isHomeTarget,
  presenceAddress,
  routeForeignNumber,
  routeToCallee,
  terminatingLeg,
} from '../destination';
import { refuseIncomplete } from '../numbers/overlap';
import { originate } from '../originating/originating';
import { assertedKeys, servedUserByAssertion } from '../originating/served-user';
import type { Pass } from '../pass';
import { type Leg, routeToPsiSubdomain, routeToServer, type Sender } from './forwarding';
import { clauseOf, queryLocation, USER_UNKNOWN } from './location';
import { MAX_TRIED } from './selection';

const CLAUSE = clauseOf(false);

export const notOurs = (pass: Pass): Plan =>
  pass.answer(pass.origin.trusted ? 404 : 403, CLAUSE, 'the Request-URI is not in the home domain');

const originatingLeg = (pass: Pass, sender: Sender): Leg => ({
  sender,
  here: async (location) => originate(pass, await servedUserByAssertion(pass, sender, location)),
});

/** 5.3.2.1A. The gateway has refused it if its sender is not trusted. */
async function routeOriginating(pass: Pass, sender: Sender): Promise<Plan> {
  const keys = assertedKeys(pass);
  if (keys.length === 0) return pass.answer(403, clauseOf(true), 'the request has no P-Asserted-Identity');
  const location = await queryLocation(pass, keys, true);
  return location
    ? routeToServer(pass, location, originatingLeg(pass, sender))
    : pass.answer(404, clauseOf(true), USER_UNKNOWN);
}

/** Step 1. The Request-URI of a GRUU stays. A number of the home domain becomes a tel URI once the HSS is known to hold it as one. */
function translateRequestUri({ ports, request }: Pass): void {
  const { uri } = request;
  const address = presenceAddress(uri);
  if (address && isHomeTarget(ports, address)) request.target = address.text;
  else if (isSipUri(uri) && !uri.params.has('gr') && !isHomeTarget(ports, uri) && telephoneNumber(uri)?.startsWith('+'))
    request.target = asTelUri(uri);
}

/** The HSS does not know the callee. Transit costs money, so it is for the trust domain alone. */
function routeTransit(pass: Pass): Plan | Promise<Plan> {
  const { ports, request, origin } = pass;
  const { transit, transitServer } = ports.settings.icscf;
  const number = telephoneNumber(request.uri);
  const incomplete = number && refuseIncomplete(pass, number);
  if (incomplete) return incomplete;
  if (!transit || !origin.trusted || !number?.startsWith('+')) return pass.answer(404, CLAUSE, USER_UNKNOWN);
  ensureIcid(pass);
  if (!request.uri.params.has('gr')) request.target = asTelUri(request.uri); // Step 1b
  if (!transitServer) return routeForeignNumber(pass, number, CLAUSE, Role.ICSCF);
  request.prepend('Route', looseRoute(parseUri(transitServer)));
  return pass.sendOn(CLAUSE, `${number} is no subscriber's number: to the transit function`, Role.ICSCF);
}

/** 5.3.2.1 and 5.3.2.1A, for a request that has come to the I-CSCF's port. */
export async function atIcscf(pass: Pass, sender: Sender | undefined): Promise<Plan> {
  const { ports, request } = pass;
  request.remove('P-Profile-Key');
  if (sender) return routeOriginating(pass, sender);
  if (request.has('Route')) {
    ensureIcid(pass);
    return pass.sendOn(CLAUSE, 'on by the Route that remains', Role.ICSCF);
  }
  translateRequestUri(pass);
  const toService = routeToPsiSubdomain(pass);
  if (toService) return toService;
  return isHomeTarget(ports, request.uri) ? routeToCallee(pass, () => routeTransit(pass)) : notOurs(pass);
}

/** An S-CSCF has answered 305, or has failed: 5.3.2.1 and TS 23.380 4.3.3. */
export async function reselect(
  pass: Pass,
  { selection = Selection.create(), status, useProxy }: Reselection,
): Promise<Plan> {
  const { key, tried } = selection;
  const sender = selection.sender === 'server' || selection.sender === 'phone' ? selection.sender : undefined;
  const leg = { ...(sender ? originatingLeg(pass, sender) : terminatingLeg(pass)), tried, afterFailure: !useProxy };
  const clause = clauseOf(!!sender);
  pass.note(clause, `${tried.at(-1)} ${status ? `answered ${status}` : 'did not answer'}`);
  if (useProxy) {
    if (tried.includes(useProxy) || tried.length >= MAX_TRIED)
      return pass.answer(482, clause, 'the S-CSCFs send the request to each other');
    return routeToServer(pass, { ...ServerLocation.create({ serverName: useProxy }), key }, leg);
  }
  const location = await queryLocation(pass, [key], !!sender, pass.ports.settings.restoration.enabled);
  return location ? routeToServer(pass, location, leg) : pass.answer(404, clause, USER_UNKNOWN);
}
