import type { RecordRouteToken } from '@cordboard/contracts';
import { checkOffer } from '@cordboard/cscf';
import type { Flow, SipRequest, Target } from '@cordboard/sip';
import { chargeInDialog } from '../charging';
import { FLOW_GONE, forbid, type Ports, type Refusal } from '../ports';
import { tellRegistration } from '../registration-token';
import { crossingEdits } from '../target';
import { claimsToken } from '../trust/admission';
import { repeatPrivacy } from '../trust/privacy';
import { screenUnvouched } from '../trust/screening';
import type { Standing } from '../trust/trust-domain';
import { type DialogContext, readRouteToken, routeDigest, targetDigest } from './record-route';
import { refuseOtherService, repeatIndicator } from './refreshes';
import { gruuDigest } from './remote-targets';
import { requestSessionTimer } from './session-timer';

/** Target refresh requests (TS 24.229 5.4.3.2), and NOTIFY, which may be what makes a dialog (RFC 6665 4.3). */
const RECORD_ROUTED = ['INVITE', 'UPDATE', 'SUBSCRIBE', 'NOTIFY'];
/** The SDP of a PRACK may be an answer instead. One that breaks the policy would set up such media all the same. */
const OFFERING = ['INVITE', 'UPDATE', 'PRACK'];

export const CALL_ENDED: Refusal = { status: 481, clause: 'RFC 3261 12.2.2', reason: 'the call has ended' };

function leadsThere({ remoteTargets }: Ports, token: RecordRouteToken, request: SipRequest, sender: Flow): boolean {
  if (!token.route.equals(routeDigest(request.addresses('Route')))) return false;
  return token.target.equals(targetDigest(request.uri)) || remoteTargets.wasGiven(request.callId, sender, request.uri);
}

/** Where a request leaves us. */
export interface Exit extends Pick<Target, 'role' | 'flow'> {
  /** That of the last pass. */
  readonly token: RecordRouteToken;
  readonly fromServer: boolean;
  /** That of the first pass, where responses leave us. */
  readonly firstToken: RecordRouteToken;
  /** For a target refresh. Each indicator is that of the pass where its message leaves us. */
  readonly carried: Pick<RecordRouteToken, 'requestIndicator' | 'responseIndicator' | 'service'>;
  /** Like `fromServer`, that of the first pass. */
  readonly registrationBack: string | undefined;
  /** Those that the tokens of all its passes name. */
  readonly branches: readonly string[];
  readonly mediaPolicies: number[];
}

/** A request inside a dialog, ready to go on. */
export interface Routed {
  readonly target: Target;
  readonly exit: Exit;
  readonly context: DialogContext;
}

/**
 * Takes our values off the Route of a request inside a dialog; undefined if it has none. They say where it goes, so no
 * other service is asked. The passes of a call that lie next to each other in the route are taken at once.
 * `outsider` is the flow of a sender who may go only where the tokens lead.
 */
export function followRoute(ports: Ports, request: SipRequest, outsider?: Flow): Exit | Refusal | undefined {
  const { ownUris, tokens } = ports;
  let exit: Exit | undefined;
  for (let route = request.topRoute; route && !exit?.flow && ownUris.roleOf(route); route = request.topRoute) {
    const { user } = route;
    // RFC 5658: the two values of one pass have one token.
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
    if (!token) return forbid('the token in the Route is not ours, or is not for this dialog');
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
    if (token.flow && !exit.flow) return FLOW_GONE;
    if (!token.flow && outsider && !leadsThere(ports, token, request, outsider))
      return { ...forbid('the token in the Route does not lead there'), unknownTarget: true };
  }
  return exit;
}

export function routeSubsequent(ports: Ports, request: SipRequest, inbound: Flow, sender: Standing): Routed | Refusal {
  const exit = followRoute(ports, request, sender === 'trusted' ? undefined : inbound);
  if (!exit) {
    const reason = 'the request is inside a dialog that was not routed through us';
    return sender === 'trusted' ? { status: 481, clause: 'RFC 3261 12.2.2', reason } : forbid(reason);
  }
  if ('status' in exit) return exit;
  const { role, flow, token, fromServer, branches, mediaPolicies, carried } = exit;
  if (!fromServer && ports.trust.isPassedOn(request, inbound)) {
    screenUnvouched(request);
    // Here they meet no profile to be checked against.
    for (const name of ['P-Asserted-Identity', 'P-Asserted-Service', 'P-Served-User', 'Resource-Priority'])
      request.remove(name);
  }
  // An ACK may be overtaken by the BYE.
  if (request.method !== 'ACK' && ports.spentRoutes.refuses(branches, request)) return CALL_ENDED;
  if (!isDialogsGruu(ports, token, request))
    return {
      status: 400,
      clause: 'TS 24.229 5.4.3.3',
      reason: 'the Request-URI is not the GRUU of this dialog',
      unknownTarget: true,
    };
  const offers = mediaPolicies.length > 0 && OFFERING.includes(request.method);
  const unfit = offers && checkOffer(ports.settings.media, mediaPolicies, request);
  if (unfit) return { status: 488, clause: 'TS 24.229 6.3', ...unfit };
  const otherService = carried.service && refuseOtherService(ports.settings, request, carried.service);
  if (otherService) return otherService;
  if (carried.requestIndicator) repeatIndicator(request, carried.requestIndicator);
  if (token.holderWithholds) repeatPrivacy(request);
  const tooShort = requestSessionTimer(ports.settings, request);
  if (tooShort) return tooShort;
  const refreshes = RECORD_ROUTED.includes(request.method);
  // TS 24.229 5.4.3.2: a target refresh repeats what we have put into Feature-Caps.
  const registrations = refreshes ? { caller: exit.registrationBack, callee: token.registration } : undefined;
  const context = {
    icid: token.icid,
    branch: token.branch.toString('hex'),
    fromServer,
    toServer: token.toServer,
    fromUser: exit.firstToken.fromUser,
    toUser: token.toUser,
    withholds: { caller: token.holderWithholds, callee: exit.firstToken.otherWithholds },
    mediaPolicies,
    registrations,
  };
  const edits = crossingEdits(ports, request, {
    inbound,
    context,
    recordRoute: refreshes,
  });
  const prepare = (copy: SipRequest, outbound: Flow): void => {
    chargeInDialog(copy, outbound, token.icid, token.toServer);
    tellRegistration(ports, copy, registrations?.callee);
    edits.prepare(copy, outbound);
  };
  return { target: { request, role, flow, prepare, onResponse: edits.onResponse }, exit, context };
}

/** Step 1 for requests inside a dialog in 5.4.3.3. The network's own BYE, with its Reason, names the contact instead. */
function isDialogsGruu({ remoteTargets }: Ports, { gruu }: RecordRouteToken, request: SipRequest): boolean {
  if (gruu.length === 0 || (request.method === 'BYE' && request.has('Reason') && !request.uri.params.has('gr')))
    return true;
  return gruu.equals(gruuDigest(request.uri)) || remoteTargets.wasRefreshedTo(request.callId, request.uri);
}

/**
 * Step 2, and RFC 5627 6.1: a P-CSCF cannot route by a GRUU, so our last pass puts the contact in its place.
 * Undefined, and no waiting, for any other request.
 */
export function translateGruu(ports: Ports, { target, exit }: Routed): Promise<Refusal | undefined> | undefined {
  const { ownUris, settings } = ports;
  const { request } = target;
  const { uri } = request;
  if (exit.flow || !uri.params.has('gr')) return undefined;
  const served = exit.token.gruu.length > 0;
  // The token of a dialog that a NOTIFY has made does not know whom we serve. An outsider may give anyone's GRUU as
  // its Contact, and is not to learn what is behind it.
  const mayBeOurs = exit.token.trusted && (uri.host === settings.homeDomain || !!ownUris.roleOf(uri));
  if (!served && (!mayBeOurs || request.addresses('Route').some((route) => ownUris.roleOf(route.uri))))
    return undefined;
  return ports.resolveGruu(uri.text, exit.token.bindingId.toString('hex')).then((contact) => {
    request.target = contact || request.target;
    return served && !contact
      ? { status: 480, clause: 'TS 24.229 5.4.3.3', reason: 'the GRUU leads to no contact' }
      : undefined;
  });
}
