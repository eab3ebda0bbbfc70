import type { LoopbackOffer } from '@cordboard/contracts';
import { addIndicator, Indicator, indicatorIn, removeIndicators, sameNetwork } from '@cordboard/ims';
import { ifWellFormed, isSipUri, looseRoute, parseUri, quote, telephoneNumber, type Uri } from '@cordboard/sip';
import type { CscfSettings } from '../../settings/settings';
import type { NextHop } from '../../trip/next-hop';
import type { ServedUser } from '../../trip/served-user';
import type { Trip } from '../../trip/trip';
import { chargeTowards, removeChargingFunctions } from '../charging/request';
import { markTrafficLeg } from '../traffic-leg/request';

type Agreement = CscfSettings['roaming']['loopback'][number];

const [OFFER, DECISION] = ['TS 24.229 5.4.3.2 step 10B', 'TS 24.229 5.4.3.2 step 10C'];
/** It travels in the original dialog identifier. */
const MAX_SAVED_TRF = 256;

const agreementWith = ({ settings }: Trip, network: string): Agreement | undefined =>
  settings.roaming.loopback.find((agreement) => sameNetwork(agreement.network, network));

const homeVisited = ({ visitedNetwork }: LoopbackOffer): string =>
  `${Indicator.homeVisited}=${quote(`<${visitedNetwork}>`)}`;

function indicate(trip: Trip, indicator: string): void {
  addIndicator(trip.request, indicator);
  trip.indicator = indicator;
}

/** The TRF that the request names, if that can be used. */
function namedTrf(trip: Trip, clause: string): Uri | undefined {
  const text = indicatorIn(trip.request, Indicator.trf);
  const uri = text ? ifWellFormed(() => parseUri(text)) : undefined;
  if (uri && isSipUri(uri) && !trip.ports.ownUris.roleOf(uri)) return uri;
  if (text !== undefined)
    trip.note(clause, `${Indicator.trf} in Feature-Caps is not the SIP URI of a TRF, and is ignored`);
  return undefined;
}

/** 5.4.3.2 step 10B, on the first visit, so that application servers see the indicator. */
export function offerLoopback(trip: Trip, { binding }: ServedUser): void {
  const visitedNetwork = binding?.visitedNetwork;
  if (!visitedNetwork || trip.request.method !== 'INVITE' || !agreementWith(trip, visitedNetwork)) return;
  const trf = namedTrf(trip, OFFER)?.text ?? '';
  trip.loopback = { visitedNetwork, trf: trf.length <= MAX_SAVED_TRF ? trf : '' };
  indicate(trip, homeVisited(trip.loopback));
  trip.note(OFFER, `the caller roams in ${visitedNetwork}, to which the call may be looped back`);
}

/** The request is back from a server, which may have taken the indicator out to keep the call at home. */
export function resumeLoopback(trip: Trip, offer: LoopbackOffer | undefined): void {
  trip.loopback = offer;
  if (offer && indicatorIn(trip.request, Indicator.homeVisited) !== undefined) trip.indicator = homeVisited(offer);
}

/** Step 10C a. */
export function forgoLoopback(trip: Trip): void {
  if (trip.settings.roaming.loopback.length === 0) return;
  removeIndicators(trip.request, Indicator.trf, Indicator.homeVisited);
  trip.loopback = trip.indicator = undefined;
}

/** Step 10C c, for a request on its way to the BGCF. */
export function deferLoopback(trip: Trip): void {
  if (!trip.loopback) return;
  indicate(trip, homeVisited(trip.loopback));
  trip.note(DECISION, 'the BGCF decides on loopback');
}

/** Local policy. A short code or a service URN means something only at home. */
function whyNot({ request, indicator }: Trip, { prefixes, decidedBy }: Agreement, number: string | undefined): string {
  if (!indicator && decidedBy === 'scscf') return `a server has removed ${Indicator.homeVisited}`;
  if (number === undefined ? !isSipUri(request.uri) : !number.startsWith('+'))
    return 'the Request-URI is neither a global number nor a SIP URI';
  return prefixes.length === 0 || prefixes.some((prefix) => number?.startsWith(prefix))
    ? ''
    : 'the callee has none of its prefixes';
}

/** A call that is to be looped back. */
export interface Loopback {
  readonly agreement: Agreement;
  readonly trf: Uri;
}

/** Step 10C. `homeNumber` is what the number rules make of a number that is for us to interpret. */
export function decideLoopback(trip: Trip, homeNumber: string | undefined): Loopback | undefined {
  const offer = trip.loopback;
  const agreement = offer && agreementWith(trip, offer.visitedNetwork);
  if (offer && agreement) {
    const obstacle = whyNot(trip, agreement, homeNumber ?? telephoneNumber(trip.request.uri));
    if (!obstacle && agreement.decidedBy === 'bgcf') return undefined;
    const fallback = agreement.trf ?? offer.trf;
    const trf = namedTrf(trip, DECISION) ?? (fallback ? parseUri(fallback) : undefined); // b ii and iii
    if (!obstacle && trf) return { agreement, trf };
    trip.note(DECISION, `no loopback to ${offer.visitedNetwork}: ${obstacle || 'no TRF is known'}`);
  }
  forgoLoopback(trip);
  return undefined;
}

/** Step 10C b. */
export function loopBack(trip: Trip, { agreement, trf }: Loopback): NextHop {
  const { request, ports, settings } = trip;
  const home = agreement.nameHomeNetwork ? `=${quote(`<${settings.homeDomain}>`)}` : '';
  request.set('Route', looseRoute(markTrafficLeg(ports, trf, 'homeA-visitedA'))); // i to iii, viii
  forgoLoopback(trip); // iv and vi
  indicate(trip, Indicator.loopback + home); // v
  chargeTowards(trip, 'access'); // vii
  removeChargingFunctions(request); // Step 8
  return {
    to: 'trf',
    decision: { clause: DECISION, reason: `looped back to the TRF ${trf.text} in ${agreement.network}` },
  };
}
