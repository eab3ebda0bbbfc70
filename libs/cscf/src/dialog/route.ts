import type { RecordRouteToken } from '@cordboard/contracts';
import { type Flow, Rejection, type SipRequest, type Target } from '@cordboard/sip';
import type { Tokens } from '@cordboard/tokens';
import type { OwnUris } from '../settings/settings';
import { forbidden } from '../trust/trust-domain';
import { FlowGone, type Flows } from './flows';
import type { RemoteTargets } from './remote-targets';
import { claimsToken, readRouteToken, routeDigest, targetDigest } from './route-token';

export interface RoutePorts {
  readonly ownUris: OwnUris;
  readonly tokens: Tokens;
  readonly flows: Flows;
  readonly remoteTargets: RemoteTargets;
}

/**
 * A target refresh may have passed another gateway, or this one before it restarted. The log knows where it led.
 * Resolves when `remoteTargets` knows as much.
 */
export type RecallTarget = (request: SipRequest, sender: Flow) => Promise<void>;

/** The Request-URI is not a target of the dialog, as far as this gateway knows. */
export class UnknownTarget extends Rejection {}

function leadsThere(
  { remoteTargets }: RoutePorts,
  token: RecordRouteToken,
  request: SipRequest,
  sender: Flow,
): boolean {
  if (!token.route.equals(routeDigest(request.addresses('Route')))) return false;
  return token.target.equals(targetDigest(request.uri)) || remoteTargets.wasGiven(request.callId, sender, request.uri);
}

/** Where a request leaves us. */
export interface Exit extends Pick<Target, 'role' | 'flow'> {
  /** That of the last trip. */
  readonly token: RecordRouteToken;
  readonly fromServer: boolean;
  /** That of the first trip, where responses leave us. */
  readonly firstToken: RecordRouteToken;
  /** For a target refresh. Each indicator is that of the trip where its message leaves us. */
  readonly carried: Pick<RecordRouteToken, 'requestIndicator' | 'responseIndicator' | 'service'>;
  /** Like `fromServer`, that of the first trip. */
  readonly registrationBack: string | undefined;
  /** Those that the tokens of all its trips name. */
  readonly branches: readonly string[];
  readonly mediaPolicies: number[];
}

/**
 * Takes our values off the Route of a request inside a dialog; undefined if it has none. They say where it goes, so no
 * other service is asked. The trips of a call that lie next to each other in the route are taken at once.
 * `outsider` is the flow of a sender who may go only where the tokens lead.
 */
export function followRoute(ports: RoutePorts, request: SipRequest, outsider?: Flow): Exit | undefined {
  const { ownUris, tokens } = ports;
  let exit: Exit | undefined;
  for (let route = request.topRoute; route && !exit?.flow && ownUris.roleOf(route); route = request.topRoute) {
    const { user } = route;
    // RFC 5658: the two values of one trip have one token.
    let side = route;
    for (
      let next = request.topRoute;
      next?.user === user && ownUris.roleOf(next);
      next = request.shift('Route').topRoute
    )
      side = next;
    // A phone may put its outbound proxy in front of the route.
    if (!claimsToken(tokens, route)) continue;
    const token = readRouteToken(tokens, user, request);
    if (!token) throw forbidden('the token in the Route is not ours, or is not for this dialog');
    exit = {
      role: ownUris.roleOf(side) === 'icscf' ? 'icscf' : 'scscf',
      flow: token.flow ? ports.flows.byReference(token.flow) : undefined,
      token,
      firstToken: exit?.firstToken ?? token,
      fromServer: exit?.fromServer ?? token.fromServer,
      carried: {
        requestIndicator: token.requestIndicator,
        responseIndicator: exit ? exit.carried.responseIndicator : token.responseIndicator,
        service: token.service ?? exit?.carried.service,
      },
      registrationBack: (exit ?? token).registrationBack,
      branches: [...(exit?.branches ?? []), token.branch.toString('hex')],
      mediaPolicies: exit ? [...new Set([...exit.mediaPolicies, ...token.mediaPolicies])] : token.mediaPolicies,
    };
    if (token.flow && !exit.flow) throw new FlowGone(token.flow);
    if (!token.flow && outsider && !leadsThere(ports, token, request, outsider))
      throw new UnknownTarget(403, 'TS 24.229 4.4', 'the token in the Route does not lead there');
  }
  return exit;
}
