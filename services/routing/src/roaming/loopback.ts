import type { LoopbackOffer, Plan } from '@cordboard/contracts';
import { sameNetwork } from '@cordboard/cscf';
import { addIndicator, Indicator, indicatorIn, removeIndicators } from '@cordboard/ims';
import type { Settings } from '@cordboard/settings';
import { ifWellFormed, isSipUri, looseRoute, parseUri, quote, telephoneNumber, type Uri } from '@cordboard/sip';
import { chargeTowards } from '../charging';
import type { Pass } from '../pass';
import type { ServedUser } from '../served-user';
import { markTrafficLeg } from './traffic-leg';

type Agreement = Settings['roaming']['loopback'][number];

const [OFFER, DECISION] = ['TS 24.229 5.4.3.2 step 10B', 'TS 24.229 5.4.3.2 step 10C'];
/** It travels in the original dialog identifier. */
const MAX_SAVED_TRF = 256;

const agreementWith = ({ ports }: Pass, network: string): Agreement | undefined =>
  ports.settings.roaming.loopback.find((agreement) => sameNetwork(agreement.network, network));

const homeVisited = ({ visitedNetwork }: LoopbackOffer): string =>
  `${Indicator.homeVisited}=${quote(`<${visitedNetwork}>`)}`;

function indicate(pass: Pass, indicator: string): void {
  addIndicator(pass.request, indicator);
  pass.indicator = indicator;
}

/** The TRF that the request names, if that can be used. */
function namedTrf(pass: Pass, clause: string): Uri | undefined {
  const text = indicatorIn(pass.request, Indicator.trf);
  const uri = text ? ifWellFormed(() => parseUri(text)) : undefined;
  if (uri && isSipUri(uri) && !pass.ports.ownUris.roleOf(uri)) return uri;
  if (text !== undefined)
    pass.note(clause, `${Indicator.trf} in Feature-Caps is not the SIP URI of a TRF, and is ignored`);
  return undefined;
}

/** Step 10B, on the first visit, so that application servers see the indicator. */
export function offerLoopback(pass: Pass, { binding }: ServedUser): void {
  const visitedNetwork = binding?.visitedNetwork;
  if (!visitedNetwork || pass.request.method !== 'INVITE' || !agreementWith(pass, visitedNetwork)) return;
  const trf = namedTrf(pass, OFFER)?.text ?? '';
  pass.loopback = { visitedNetwork, trf: trf.length <= MAX_SAVED_TRF ? trf : '' };
  indicate(pass, homeVisited(pass.loopback));
  pass.note(OFFER, `the caller roams in ${visitedNetwork}, to which the call may be looped back`);
}

/** The request is back from a server, which may have taken the indicator out to keep the call at home. */
export function resumeLoopback(pass: Pass, offer: LoopbackOffer | undefined): void {
  pass.loopback = offer;
  if (offer && indicatorIn(pass.request, Indicator.homeVisited) !== undefined) pass.indicator = homeVisited(offer);
}

/** Step 10C a. */
export function forgoLoopback(pass: Pass): void {
  if (pass.ports.settings.roaming.loopback.length === 0) return;
  removeIndicators(pass.request, Indicator.trf, Indicator.homeVisited);
  pass.loopback = pass.indicator = undefined;
}

/** Step 10C c, for a request on its way to the BGCF. */
export function deferLoopback(pass: Pass): void {
  if (!pass.loopback) return;
  indicate(pass, homeVisited(pass.loopback));
  pass.note(DECISION, 'the BGCF decides on loopback');
}

/** Local policy. A short code or a service URN means something only at home. */
function whyNot({ request, indicator }: Pass, { prefixes, decidedBy }: Agreement, number: string | undefined): string {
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
export function decideLoopback(pass: Pass, homeNumber: string | undefined): Loopback | undefined {
  const offer = pass.loopback;
  const agreement = offer && agreementWith(pass, offer.visitedNetwork);
  if (offer && agreement) {
    const obstacle = whyNot(pass, agreement, homeNumber ?? telephoneNumber(pass.request.uri));
    if (!obstacle && agreement.decidedBy === 'bgcf') return undefined;
    const fallback = agreement.trf ?? offer.trf;
    const trf = namedTrf(pass, DECISION) ?? (fallback ? parseUri(fallback) : undefined); // b ii and iii
    if (!obstacle && trf) return { agreement, trf };
    pass.note(DECISION, `no loopback to ${offer.visitedNetwork}: ${obstacle || 'no TRF is known'}`);
  }
  forgoLoopback(pass);
  return undefined;
}

/** Step 10C b. */
export function loopBack(pass: Pass, { agreement, trf }: Loopback): Plan {
  const { request, ports } = pass;
  const home = agreement.nameHomeNetwork ? `=${quote(`<${ports.settings.homeDomain}>`)}` : '';
  request.set('Route', looseRoute(markTrafficLeg(ports, trf, 'homeA-visitedA'))); // i to iii, viii
  forgoLoopback(pass); // iv and vi
  indicate(pass, Indicator.loopback + home); // v
  chargeTowards(pass, 'access'); // vii
  // Steps 8, 14 and 14A
  request.remove('P-Charging-Function-Addresses').remove('P-Access-Network-Info').remove('P-Served-User');
  return pass.sendOn(DECISION, `looped back to the TRF ${trf.text} in ${agreement.network}`);
}
