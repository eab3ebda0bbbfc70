import { withTelParams } from '@cordboard/ims';
import { parseUri, Rejection } from '@cordboard/sip';
import type { NextHop, Transit } from '../../trip/next-hop';
import { isHomeTarget } from '../../trip/request-uri';
import type { Trip } from '../../trip/trip';
import { isPortedHere, otherCarrier, portabilityOf } from '../portability/request';
import { translateNumber } from './enum';
import { dialledNumber } from './rules';

const CLAUSE = 'TS 24.229 5.4.3.2 step 10';

/** The number that the Request-URI dials, if it is for this network to interpret. */
export const homeNumberOf = ({ ports, request, settings }: Trip): string | undefined =>
  isHomeTarget(ports, request.uri) ? dialledNumber(request.uri, settings.homeDomain) : undefined;

/** The tel URI of a number that the rules have made. */
export function rewrittenUri(trip: Trip, number: string): string {
  const context = number.startsWith('+') ? '' : `;phone-context=${trip.settings.homeDomain}`;
  return withTelParams(parseUri(`tel:${number.replaceAll('#', '%23')}${context}`), portabilityOf(trip));
}

/** 5.4.3.2 step 10, before a loopback: the TRF knows no number rules of ours, and translates unless we do number portability. */
export async function translateForLoopback(trip: Trip, dialled: string): Promise<void> {
  const { ports, request, settings } = trip;
  const number = ports.numberRules.apply(dialled);
  if (number !== dialled) request.target = rewrittenUri(trip, number);
  if (!settings.portability.enabled || otherCarrier(trip)) return;
  const translated = await translateNumber(trip, number, CLAUSE);
  if (translated) request.target = translated;
}

/** 5.4.3.2 step 10, and the I-CSCF's `transit` routing, for a number that is no subscriber's: ENUM, then the BGCF. */
export async function routeForeignNumber(trip: Trip, number: string, transit?: Transit): Promise<NextHop> {
  const { request, settings } = trip;
  const clause = transit?.clause ?? CLAUSE;
  const translated = otherCarrier(trip) ? undefined : await translateNumber(trip, number, clause);
  if (translated) {
    request.target = translated;
    return { to: 'callee', transit };
  }
  // ENUM may have named one too.
  const cic = otherCarrier(trip);
  if (!cic && isPortedHere(trip))
    throw new Rejection(404, clause, `${number} is ported to this network, but is no subscriber's number`);
  const carrier = settings.portability.carriers.find((one) => one.cic === cic);
  const why = cic ? `the call to ${number} is for the carrier ${cic}` : `${number} is no subscriber's number`;
  const via = carrier?.server ?? settings.routing.bgcf;
  if (!via) throw new Rejection(404, clause, `${why}, and there is no BGCF`);
  const decision = { clause, reason: `${why}: to ${carrier ? via : 'the BGCF'}` };
  return { to: carrier ? 'transit' : 'bgcf', via, role: transit?.role, decision };
}
