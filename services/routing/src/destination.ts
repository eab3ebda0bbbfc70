import { type Plan, Role } from '@cordboard/contracts';
import { candidateKeys, isTemporaryGruu } from '@cordboard/ims';
import { ifWellFormed, looseRoute, parseUri, telephoneNumber, type Uri } from '@cordboard/sip';
import { chargeTowards } from './charging';
import { type Leg, routeToPsiSubdomain, routeToServer } from './icscf/forwarding';
import { clauseOf, type Location, queryLocation, USER_UNKNOWN } from './icscf/location';
import { translateNumber } from './numbers/enum';
import { followEarlierInvite, refuseIncomplete } from './numbers/overlap';
import { isPortedHere, otherCarrier, portabilityOf } from './numbers/portability';
import { dialledNumber } from './numbers/rules';
import { withTelParams } from './numbers/tel-params';
import type { Pass } from './pass';
import type { Ports } from './ports';
import { decideLoopback, deferLoopback, forgoLoopback, type Loopback, loopBack } from './roaming/loopback';
import { markLegToCalleesHome } from './roaming/traffic-leg';
import { terminate } from './terminating/terminating';

const step = (number: number): string => `TS 24.229 5.4.3.2 step ${number}`;

/** Whether only our HSS can say where this leads. The host of a local number is never resolved: handsets put anything there. */
export function isHomeTarget({ settings, ownUris }: Ports, uri: Uri): boolean {
  if (uri.scheme === 'tel' || uri.host === settings.homeDomain || ownUris.roleOf(uri)) return true;
  const number = telephoneNumber(uri);
  return number !== undefined && (!number.startsWith('+') || !/[a-z:]|\d\./.test(uri.host));
}

/** The SIP URI with the user and domain of a pres or im URI. */
export const presenceAddress = ({ scheme, text }: Uri): Uri | undefined =>
  scheme === 'pres' || scheme === 'im' ? ifWellFormed(() => parseUri(`sip${text.slice(scheme.length)}`)) : undefined;

/** Steps 14 and 14A: what the callee's side is not to know. A BGCF may. */
function leaveCaller(pass: Pass): void {
  pass.request.remove('P-Access-Network-Info').remove('P-Served-User');
  forgoLoopback(pass);
}

export const terminatingLeg = (pass: Pass): Leg => ({ here: (location) => terminate(pass, [location.key], location) });

/** 5.3.2.1 step 1b, for a URI with a global number. */
export const asTelUri = ({ scheme, text, user }: Uri): string =>
  scheme === 'tel' ? text : `tel:${user.replace(/^%2b/i, '+')}`;

function toCallee(pass: Pass, location: Location): Promise<Plan> {
  const { request } = pass;
  const { uri } = request;
  // 5.3.2.1 step 1b
  if (
    uri.scheme !== 'tel' &&
    !uri.params.has('gr') &&
    location.key.startsWith('tel:') &&
    telephoneNumber(uri)?.startsWith('+')
  )
    request.target = asTelUri(uri);
  return routeToServer(pass, location, terminatingLeg(pass));
}

/** The I-CSCF's step towards the callee, and then the terminating leg if it is ours. */
export async function routeToCallee(pass: Pass, ifUnknown?: () => Plan | Promise<Plan>): Promise<Plan> {
  const { uri } = pass.request;
  // 5.4.7A.3: the HSS does not know it.
  if (isTemporaryGruu(uri)) return terminate(pass, []);
  const location = await queryLocation(pass, candidateKeys(uri, pass.ports.settings.homeDomain), false);
  if (location) return toCallee(pass, location);
  return ifUnknown?.() ?? pass.answer(404, clauseOf(false), USER_UNKNOWN);
}

/** Step 11, for a Request-URI that needs no translation. */
function routeByDomain(pass: Pass, clause = step(11), role = Role.SCSCF): Plan | Promise<Plan> {
  const { ports, request } = pass;
  leaveCaller(pass);
  const toService = routeToPsiSubdomain(pass);
  if (toService) return toService;
  if (isHomeTarget(ports, request.uri)) return routeToCallee(pass);
  if (role === Role.SCSCF) markLegToCalleesHome(pass);
  return pass.sendOn(clause, `${request.uri.host} is another domain`, role);
}

/** Step 10, and the I-CSCF's transit routing, for a number that is not one of our subscribers': ENUM, then the BGCF. */
export async function routeForeignNumber(
  pass: Pass,
  number: string,
  clause = step(10),
  role = Role.SCSCF,
): Promise<Plan> {
  const { ports, request } = pass;
  const translated = otherCarrier(pass) ? undefined : await translateNumber(pass, number, clause);
  if (translated) {
    request.target = translated;
    return routeByDomain(pass, role === Role.ICSCF ? clause : step(11), role);
  }
  // ENUM may have named one too.
  const cic = otherCarrier(pass);
  if (!cic && isPortedHere(pass))
    return pass.answer(404, clause, `${number} is ported to this network, but is no subscriber's number`);
  const carrier = ports.settings.portability.carriers.find((one) => one.cic === cic);
  const why = cic ? `the call to ${number} is for the carrier ${cic}` : `${number} is no subscriber's number`;
  const server = carrier?.server ?? ports.settings.routing.bgcf;
  if (!server) return pass.answer(404, clause, `${why}, and there is no BGCF`);
  if (carrier) leaveCaller(pass);
  else deferLoopback(pass);
  request.prepend('Route', looseRoute(parseUri(server)));
  return pass.sendOn(clause, `${why}: to ${carrier ? server : 'the BGCF'}`, role);
}

/** The tel URI of a number that the rules have made. */
function rewrittenUri(pass: Pass, number: string): string {
  const context = number.startsWith('+') ? '' : `;phone-context=${pass.ports.settings.homeDomain}`;
  return withTelParams(parseUri(`tel:${number.replaceAll('#', '%23')}${context}`), portabilityOf(pass));
}

/** Step 10, before a loopback: the TRF knows no number rules of ours, and translates unless we do number portability. */
async function routeBack(pass: Pass, loopback: Loopback, dialled: string | undefined): Promise<Plan> {
  const { ports, request } = pass;
  const number = dialled && ports.numberRules.apply(dialled);
  if (number && number !== dialled) request.target = rewrittenUri(pass, number);
  if (number && ports.settings.portability.enabled && !otherCarrier(pass)) {
    const translated = await translateNumber(pass, number, step(10));
    if (translated) request.target = translated;
  }
  return loopBack(pass, loopback);
}

/** Step 10. The HSS may hold the number as the rules make it, or as it was dialled. */
async function routeNumber(pass: Pass, dialled: string): Promise<Plan> {
  const { ports, request } = pass;
  const { homeDomain } = ports.settings;
  const number = ports.numberRules.apply(dialled);
  const asDialled = candidateKeys(request.uri, homeDomain);
  const carrier = otherCarrier(pass);
  const rewritten = parseUri(rewrittenUri(pass, number));
  if (number !== dialled) pass.note(step(10), `the number rules make ${number} of ${dialled}`);
  const keys = number === dialled ? asDialled : [...new Set([...candidateKeys(rewritten, homeDomain), ...asDialled])];
  const further = followEarlierInvite(pass, number === dialled ? request.target : rewritten.text);
  if (further) return further;
  const location = carrier ? undefined : await queryLocation(pass, keys, false);
  if (number !== dialled && !asDialled.includes(location?.key ?? '')) request.target = rewritten.text;
  if (!location) return refuseIncomplete(pass, number) ?? routeForeignNumber(pass, number);
  leaveCaller(pass);
  return toCallee(pass, location);
}

/** Step 10, and RFC 3861 3: the domain names its SIP server in an SRV record. The Request-URI stays. */
async function routePresence(pass: Pass, address: Uri): Promise<Plan> {
  const { ports, request } = pass;
  if (isHomeTarget(ports, address)) {
    request.target = address.text; // 5.3.2.1 step 1a
    return routeByDomain(pass);
  }
  const records = await ports.dns.query(`_${request.uri.scheme}._sip.${address.host}`, 'SRV').catch(() => []);
  const [best] = records
    .flatMap((record) => (record.type === 'SRV' ? record.data : []))
    .sort((a, b) => (a.priority ?? 0) - (b.priority ?? 0));
  // With the dot, no search domain is tried for it.
  const server = best && ifWellFormed(() => parseUri(`sip:${best.target}.:${best.port}`));
  if (!server || best.target === '.')
    return pass.answer(404, step(10), `${address.host} names no SIP server for ${request.uri.scheme} URIs`);
  leaveCaller(pass);
  request.prepend('Route', looseRoute(server));
  return pass.sendOn(step(10), `${best.target} serves the ${request.uri.scheme} URIs of ${address.host}`);
}

/** Step 10: a service URN is not translated. */
function routeServiceUrn(pass: Pass): Plan {
  const { ports, request } = pass;
  const server = ports.settings.routing.serviceUrnServer;
  if (!/^urn:service:/i.test(request.target)) return pass.answer(416, step(10), 'the Request-URI cannot be routed');
  if (!server) return pass.answer(404, step(10), 'routing.serviceUrnServer is not set');
  request.remove('P-Served-User').prepend('Route', looseRoute(parseUri(server)));
  return pass.sendOn(step(10), `a service URN: to ${server}`);
}

/** 5.4.3.2 steps 7 and 10 to 15: on towards the callee, once the served user's criteria are done with. */
export async function routeToDestination(pass: Pass): Promise<Plan> {
  const { request, ports } = pass;
  const { uri } = request;
  chargeTowards(pass, 'network'); // Step 7
  const { homeDomain, routing } = ports.settings;
  const number = isHomeTarget(ports, uri) ? dialledNumber(uri, homeDomain) : undefined;
  const loopback = decideLoopback(pass, pass.loopback && number && ports.numberRules.apply(number)); // Step 10C
  if (loopback) return routeBack(pass, loopback, number);
  if (request.has('Route')) {
    leaveCaller(pass);
    markLegToCalleesHome(pass);
    return pass.sendOn(step(11), 'on by the Route that remains');
  }
  if (routing.additionalRouting && uri.scheme !== 'urn') {
    deferLoopback(pass);
    request.prepend('Route', looseRoute(parseUri(routing.additionalRouting)));
    return pass.sendOn(`${step(10)}A`, 'to the entity that has the additional routing capabilities');
  }
  const presence = presenceAddress(uri);
  if (presence) return routePresence(pass, presence);
  if (uri.scheme !== 'tel' && !uri.host) return routeServiceUrn(pass);
  return number ? routeNumber(pass, number) : routeByDomain(pass);
}
