import type { ChainToken } from '@cordboard/contracts';
import type { Flow, SipRequest, Uri } from '@cordboard/sip';
import { settledNow } from '@cordboard/time';
import type { Tokens } from '@cordboard/tokens';
import { claimsToken } from '../../dialog/route-token';
import type { CscfSettings, OwnUris } from '../../settings/settings';
import { forbidden, type Standing } from '../../trust/trust-domain';

export interface AdmissionPorts {
  readonly settings: CscfSettings;
  readonly ownUris: OwnUris;
  readonly tokens: Tokens;
}

/** The Route value that brought an initial request here. */
export interface Arrival {
  readonly route?: Uri | undefined;
  readonly chain?: ChainToken | undefined;
}

/** RFC 3261 16.4. Of several values of ours, such as an outbound proxy's and then a Service-Route, the last one counts. */
function takeOwnRoute({ ownUris, tokens }: AdmissionPorts, request: SipRequest): Uri | undefined {
  let taken: Uri | undefined;
  for (let route = request.topRoute; route && ownUris.roleOf(route); route = request.topRoute) {
    request.shift('Route');
    taken = route;
    if (claimsToken(tokens, route) || route.params.has('orig') || route.user === 'orig') break;
  }
  return taken;
}

/** What the world outside may do: call our users at the I-CSCF, and return a request that we sent it. */
function checkUntrusted(request: SipRequest, flow: Flow, { route, chain }: Arrival): void {
  if (request.method === 'REGISTER') throw forbidden('only a trusted P-CSCF may send a REGISTER to this port');
  if (request.lines('Authorization').some((line) => /auth-done/i.test(line)))
    throw forbidden('only a trusted peer may claim auth-done');
  if (request.has('Route')) throw forbidden('only a trusted peer may route a request through us');
  if (chain) return;
  if (route && (route.params.has('orig') || route.user !== ''))
    throw forbidden('only a trusted peer may send an originating request');
  if (flow.listener.role !== 'icscf') throw forbidden('the S-CSCF port is for the trust domain');
}

/** Takes our Route off an initial request from a peer, and decides whether that peer may use it. */
export function admitFromPeer(ports: AdmissionPorts, request: SipRequest, flow: Flow, sender: Standing): Arrival {
  const { tokens, settings } = ports;
  const route = takeOwnRoute(ports, request);
  const chain = route && tokens.chain.read(route.user);
  // The key of a Service-Route may have been lost with the registration, which routing then tries to restore.
  const isServiceRoute = ({ user }: Uri): boolean =>
    settings.restoration.enabled ? tokens.serviceRoute.claims(user) : !!tokens.serviceRoute.read(user);
  if (route && claimsToken(tokens, route) && !chain && !isServiceRoute(route)) {
    throw forbidden('the token in the Route is not ours, or is not for an initial request');
  }
  if (chain && (1000 * chain.expiresAt < settledNow() || request.method === 'REGISTER')) {
    throw forbidden('the original dialog identifier has expired, or is not for this request');
  }
  if (sender !== 'trusted') checkUntrusted(request, flow, { route, chain });
  return { route, chain };
}
