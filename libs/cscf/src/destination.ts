import { candidateKeys } from '@cordboard/ims';
import { ifWellFormed, parseUri, Rejection, type Uri } from '@cordboard/sip';
import { decideLoopback, loopBack } from './features/loopback/request';
import { homeNumberOf, rewrittenUri, routeForeignNumber, translateForLoopback } from './features/numbers/request';
import { checkComplete, followEarlierInvite } from './features/overlap/request';
import { otherCarrier } from './features/portability/request';
import { queryLocation } from './icscf/location';
import type { HopDecision, NextHop } from './trip/next-hop';
import { isHomeTarget, presenceAddress } from './trip/request-uri';
import type { Trip } from './trip/trip';

const CLAUSE = 'TS 24.229 5.4.3.2 step 10';

const because = (reason: string, clause = CLAUSE): HopDecision => ({ clause, reason });

/** The HSS may hold the number as the rules make it, or as it was dialled. */
async function routeNumber(trip: Trip, dialled: string): Promise<NextHop> {
  const { ports, request } = trip;
  const { homeDomain } = trip.settings;
  const number = ports.numberRules.apply(dialled);
  const asDialled = candidateKeys(request.uri, homeDomain);
  const carrier = otherCarrier(trip);
  const rewritten = parseUri(rewrittenUri(trip, number));
  if (number !== dialled) trip.note(CLAUSE, `the number rules make ${number} of ${dialled}`);
  const keys = number === dialled ? asDialled : [...new Set([...candidateKeys(rewritten, homeDomain), ...asDialled])];
  const earlier = followEarlierInvite(trip, number === dialled ? request.target : rewritten.text); // 5.4.4.1
  if (earlier) return earlier;
  const location = carrier ? undefined : await queryLocation(trip, keys, false);
  if (number !== dialled && !asDialled.includes(location?.key ?? '')) request.target = rewritten.text;
  if (location) return { to: 'callee', location };
  checkComplete(trip, number);
  return routeForeignNumber(trip, number);
}

/** RFC 3861 3: the domain names its SIP server in an SRV record. The Request-URI stays. */
async function routePresence({ ports, request }: Trip, address: Uri): Promise<NextHop> {
  if (isHomeTarget(ports, address)) {
    request.target = address.text; // 5.3.2.1 step 1a
    return { to: 'callee' };
  }
  const { scheme } = request.uri;
  const records = await ports.dns.query(`_${scheme}._sip.${address.host}`, 'SRV').catch(() => []);
  const [best] = records
    .flatMap((record) => (record.type === 'SRV' ? record.data : []))
    .sort((a, b) => (a.priority ?? 0) - (b.priority ?? 0));
  // With the dot, no search domain is tried for it.
  const server = best && ifWellFormed(() => parseUri(`sip:${best.target}.:${best.port}`));
  if (!server || best.target === '.')
    throw new Rejection(404, CLAUSE, `${address.host} names no SIP server for ${scheme} URIs`);
  return {
    to: 'transit',
    via: server.text,
    decision: because(`${best.target} serves the ${scheme} URIs of ${address.host}`),
  };
}

/** A service URN is not translated. */
function routeServiceUrn({ request, settings }: Trip): NextHop {
  const via = settings.routing.serviceUrnServer;
  if (!/^urn:service:/i.test(request.target)) throw new Rejection(416, CLAUSE, 'the Request-URI cannot be routed');
  if (!via) throw new Rejection(404, CLAUSE, 'routing.serviceUrnServer is not set');
  return { to: 'e-cscf', via, decision: because(`a service URN: to ${via}`) };
}

/** 5.4.3.2 steps 10 to 10C. Step 10 is last, because a request that the others send on need not be translated. */
export async function determineDestination(trip: Trip): Promise<NextHop> {
  const { request, ports } = trip;
  const { uri } = request;
  const { additionalRouting } = trip.settings.routing;
  const number = homeNumberOf(trip);

  const loopback = decideLoopback(trip, trip.loopback && number && ports.numberRules.apply(number)); // Step 10C
  if (loopback) {
    if (number) await translateForLoopback(trip, number);
    return loopBack(trip, loopback);
  }
  if (request.has('Route'))
    return { to: 'network', decision: because('on by the Route that remains', 'TS 24.229 5.4.3.2 step 11') };
  // Step 10A
  if (additionalRouting && uri.scheme !== 'urn') {
    const decision = because('to the entity that has the additional routing capabilities', `${CLAUSE}A`);
    return { to: 'bgcf', via: additionalRouting, decision };
  }
  // Step 10
  const presence = presenceAddress(uri);
  if (presence) return routePresence(trip, presence);
  if (uri.scheme !== 'tel' && !uri.host) return routeServiceUrn(trip);
  return number ? routeNumber(trip, number) : { to: 'callee' };
}
