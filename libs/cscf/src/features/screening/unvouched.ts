import { isHopWithin } from '@cordboard/ims';
import {
  canonicalHost,
  type Flow,
  ifWellFormed,
  parseVia,
  Rejection,
  type SipRequest,
  unquote,
  type Uri,
} from '@cordboard/sip';
import type { Tokens } from '@cordboard/tokens';
import type { OwnUris } from '../../settings/settings';
import { forbidden, type Standing, type TrustDomain } from '../../trust/trust-domain';
import { screenUnvouched } from './screening';

const REMEDY = 'and registration.trustIntegrityProtected does not vouch for the P-CSCF';

interface Trust {
  readonly trust: TrustDomain;
  readonly tokens: Tokens;
}

export interface UnvouchedPorts extends Trust {
  readonly ownUris: OwnUris;
}

/** `sip:orig@…` is the Service-Route of other S-CSCFs. */
const isServiceRoute = (tokens: Tokens, { user }: Uri): boolean => user === 'orig' || tokens.serviceRoute.claims(user);

/** Whether a trusted peer's initial request is a phone's, with all that the phone may have written into it. */
function isPhonesWord({ trust, tokens }: Trust, request: SipRequest, flow: Flow, route: Uri | undefined): boolean {
  if (request.method === 'REGISTER' || (route && isServiceRoute(tokens, route)))
    return !trust.vouchesFor(request, flow);
  return !!route?.params.has('orig') && trust.isPassedOn(request, flow);
}

/** Whose claim to priority this is. It runs before the Route is taken off, and for each request, so it parses little. */
export function claimantOf(ports: Trust, request: SipRequest, flow: Flow, sender: Standing): Standing {
  if (sender !== 'trusted' || !(request.has('Priority') || request.has('Resource-Priority'))) return sender;
  const route = ifWellFormed(() => request.topRoute);
  return isPhonesWord(ports, request, flow, route) ? 'phone' : sender;
}

/** Some P-CSCFs put their Path below the phone's. So of several, the first must name a peer that the request has passed. */
function startsAtPeer(trust: TrustDomain, request: SipRequest, flow: Flow, first: Uri): boolean {
  const host = canonicalHost(first.host);
  const names = (via: string): boolean =>
    canonicalHost(ifWellFormed(() => parseVia(via))?.host ?? '') === host || isHopWithin(via, (one) => one === host);
  return host === flow.remote.address || trust.trustedViasOf(request).some(names);
}

/** Kamailio's P-CSCF leaves the phone's value first, and others put their own there. */
const namesOneNetwork = (request: SipRequest): boolean =>
  !!ifWellFormed(
    () => new Set(request.list('P-Visited-Network-ID').map((one) => unquote(one).toLowerCase())).size <= 1,
  );

function checkRegister({ trust, ownUris }: UnvouchedPorts, request: SipRequest, flow: Flow): void {
  const path = ifWellFormed(() => request.addresses('Path').map(({ uri }) => uri));
  if (!path) throw new Rejection(400, 'RFC 3327 4', 'the Path is malformed');
  // A call to this contact would come back as the caller's own request, to a target of the callee's choosing.
  if (
    path.some((uri) => uri.params.has('orig') || uri.user === 'orig' || (ownUris.roleOf(uri) ?? 'access') !== 'access')
  )
    throw forbidden(`the Path leads back to a CSCF, ${REMEDY}`);
  if (!trust.isPassedOn(request, flow)) return;
  const [first] = path;
  if (first && path.some(({ host }) => host !== first.host) && !startsAtPeer(trust, request, flow, first))
    throw forbidden(`the phone may have written the first Path, ${REMEDY}`);
  if (!namesOneNetwork(request)) throw forbidden(`P-Visited-Network-ID names several networks, ${REMEDY}`);
}

/**
 * A P-CSCF is trusted to say who is behind it, but only the operator's word shows that it takes out what the phone
 * may not claim. Without that word it is done here. Where the phone's values cannot be told apart, it is refused.
 */
export function admitUnvouched(ports: UnvouchedPorts, request: SipRequest, flow: Flow, route: Uri | undefined): void {
  if (!isPhonesWord(ports, request, flow, route)) return;
  screenUnvouched(request);
  // TS 24.229 5.2.6.3: our Service-Route has one value, so any further Route is the phone's.
  request.remove('Route');
  if (request.method !== 'REGISTER')
    return namesOneNetwork(request) ? undefined : void request.remove('P-Visited-Network-ID');
  // Here it meets no profile to be checked against.
  request.remove('Resource-Priority');
  checkRegister(ports, request, flow);
}
