import {
  createResponse,
  type Flow,
  forwardAck,
  loopMark,
  randomHex,
  refuseUnforwardable,
  ResponseContext,
  type ServerTransaction,
  type SipRequest,
  type SipResponse,
  undoStrictRouting,
} from '@cordboard/sip';
import { AccessEdge } from './access/edge';
import { toTagOf } from './dialogs/decider';
import { recallTarget } from './dialogs/recall';
import { CALL_ENDED, routeSubsequent, translateGruu } from './dialogs/subsequent';
import { endingBy, trackSubsequent } from './dialogs/tracking';
import { recordRefusal } from './history/record';
import { OwnRequests } from './own-requests';
import { type Admitted, InitialRequest } from './plans/initial-request';
import { ServerVisits } from './plans/server-visits';
import { FLOW_GONE, type Ports, type Refusal, responseOf } from './ports';
import { admitFromPeer } from './trust/admission';
import { screenIncoming } from './trust/screening';
import type { Standing } from './trust/trust-domain';
import { admitUnvouched } from './trust/unvouched';

/** We do no IPsec, so a phone that insists on it is told. Kamailio's P-CSCF has done it, but leaves the tag in. */
const PROXY_EXTENSIONS: Record<Standing, string[]> = {
  trusted: ['sec-agree', 'path', 'gin'],
  untrusted: [],
  phone: ['gin'],
};
const ALLOW =
  'INVITE, ACK, CANCEL, BYE, OPTIONS, REGISTER, PRACK, UPDATE, INFO, MESSAGE, SUBSCRIBE, NOTIFY, REFER, PUBLISH';

/** Takes each request through RFC 3261 16.3 and 16.4 and the trust boundary. It makes no decision about a subscriber. */
export class Gateway {
  private readonly salt = randomHex(8);
  private readonly visits: ServerVisits;
  private readonly edge: AccessEdge;
  readonly ownRequests: OwnRequests;

  constructor(private readonly ports: Ports) {
    this.visits = new ServerVisits(ports.mesh);
    this.edge = new AccessEdge(ports);
    this.ownRequests = new OwnRequests(ports);
  }

  onRequest(request: SipRequest, transaction: ServerTransaction, flow: Flow): void {
    const { ports } = this;
    const sender = ports.trust.standingOf(flow);
    const mark = loopMark(request, this.salt + flow.listener.role);
    const answer = this.isPing(request)
      ? answerPing(request, sender, mark)
      : refuseUnforwardable(request, mark, PROXY_EXTENSIONS[sender]);
    if (answer) {
      const reason = answer.get('Warning')?.split('"')[1];
      if (reason) this.noteRefusal(request, flow, { status: answer.status, clause: 'RFC 3261 16.3', reason });
      return transaction.respond(answer);
    }

    if (sender === 'trusted') ports.pcscfHealth.noteRequest(request, flow, ports.trust);
    this.undoStrictRouting(request);
    const admitted = { request, transaction, flow, sender, mark };
    // Some phones put a tag in the To of a REGISTER, which never is inside a dialog.
    if (request.to.params.has('tag') && request.method !== 'REGISTER') this.forwardSubsequent(admitted);
    else if (sender === 'phone') this.startFromPhone(admitted);
    else this.startFromPeer(admitted);
  }

  onAck(ack: SipRequest, flow: Flow): void {
    const { ports } = this;
    const sender = ports.trust.standingOf(flow);
    const mark = loopMark(ack, this.salt + flow.listener.role);
    const drop = (): void => ports.stack.count('acks_dropped');
    // RFC 3261 8.2.2.3: Proxy-Require in an ACK is ignored.
    if (refuseUnforwardable(ack.has('Proxy-Require') ? ack.clone().remove('Proxy-Require') : ack, mark, []))
      return drop();
    this.undoStrictRouting(ack);
    screenIncoming(ack, sender);
    // Without a tag it could be taken for a request outside any dialog.
    const routed = toTagOf(ack) ? routeSubsequent(ports, ack, flow, sender) : undefined;
    if (!routed || 'status' in routed) return drop();
    const forward = async (refusal?: Refusal): Promise<void> =>
      refusal ? drop() : forwardAck(ports.stack, routed.target, mark);
    (translateGruu(ports, routed)?.then(forward) ?? forward()).catch(drop);
    ports.unfitOffers.onAck(ack);
  }

  private undoStrictRouting(request: SipRequest): void {
    const { tokens, ownUris } = this.ports;
    undoStrictRouting(request, (uri) => tokens.recordRoute.claims(uri.user) && !!ownUris.roleOf(uri));
  }

  /** An OPTIONS for the gateway itself, not for a user. */
  private isPing(request: SipRequest): boolean {
    if (request.method !== 'OPTIONS') return false;
    const { ownUris, settings, tokens } = this.ports;
    const { uri } = request;
    if (
      !ownUris.roleOf(uri) ||
      (uri.user !== '' && uri.host === settings.homeDomain) ||
      tokens.recordRoute.claims(uri.user)
    )
      return false;
    return request.addresses('Route').every((route) => ownUris.roleOf(route.uri));
  }

  private noteRefusal(request: SipRequest, flow: Flow, refusal: Refusal): void {
    this.ports.logRefusal(request, flow, refusal);
    recordRefusal(this.ports, request, flow, refusal);
  }

  private refuse({ request, transaction, flow }: Admitted, refusal: Refusal): void {
    this.noteRefusal(request, flow, refusal);
    transaction.respond(responseOf(request, refusal));
  }

  private startFromPeer(admitted: Admitted): void {
    const { request, flow, sender } = admitted;
    const arrival = admitFromPeer(this.ports, request, flow, sender);
    if ('status' in arrival) return this.refuse(admitted, arrival);
    const { route, chain } = arrival;
    if (route && chain && !this.visits.returned(route.user, chain.gateway.toString('hex'))) {
      return this.refuse(admitted, {
        status: 480,
        clause: 'TS 23.218 5.2',
        reason: 'default handling has already acted on this request',
      });
    }
    const refusal = sender === 'trusted' && admitUnvouched(this.ports, request, flow, route);
    if (refusal) return this.refuse(admitted, refusal);
    screenIncoming(request, sender);
    const initial = new InitialRequest(this.ports, this.visits, admitted, chain);
    void initial.run(request, route?.text ?? '');
  }

  private startFromPhone(admitted: Admitted): void {
    const { request, flow } = admitted;
    screenIncoming(request, 'phone');
    // TS 24.229 5.2.6.3: the Service-Route applies, whatever route the phone has chosen.
    request.remove('Route');
    const initial = new InitialRequest(this.ports, this.visits, admitted);
    if (request.method !== 'REGISTER') return void initial.run(request, '');

    this.edge.register(request, flow, initial).catch(this.ports.logError);
  }

  /** Our tag in a reg-event dialog is a token. */
  private endsAtRegistrar(request: SipRequest): boolean {
    const { tokens, ownUris } = this.ports;
    if (request.method !== 'SUBSCRIBE' || !tokens.subscription.read(request.to.params.get('tag') ?? '', request.callId))
      return false;
    return request.addresses('Route').every((route) => ownUris.roleOf(route.uri));
  }

  private forwardSubsequent(admitted: Admitted): void {
    const { ports } = this;
    const { request, sender } = admitted;
    if (!toTagOf(request))
      return this.refuse(admitted, { status: 400, clause: 'RFC 3261 25.1', reason: 'the tag in To is empty' });
    screenIncoming(request, sender);
    // Here it meets no profile to be checked against.
    if (sender === 'phone') request.remove('Resource-Priority');
    if (sender !== 'untrusted' && this.endsAtRegistrar(request))
      return void new InitialRequest(ports, this.visits, admitted).run(request, '');
    if (sender === 'trusted' && ports.loadControl.isNotified(request) && ports.ownUris.roleOf(request.uri)) {
      const refusal = ports.loadControl.notify(request);
      return refusal ? this.refuse(admitted, refusal) : admitted.transaction.respond(createResponse(request, 200));
    }
    if (this.ownRequests.isReleased(request)) {
      return this.refuse(admitted, {
        status: 481,
        clause: 'TS 24.229 5.4.5.1.3',
        reason: 'the network has released the call',
      });
    }
    this.followTokens(admitted);
  }

  private followTokens(admitted: Admitted, recalled = false): void {
    const { ports } = this;
    const { request, transaction, flow, sender, mark } = admitted;
    const route = request.lines('Route');
    const routed = routeSubsequent(ports, request, flow, sender);
    if ('status' in routed && routed.unknownTarget && !recalled) {
      request.set('Route', ...route);
      const again = (): void => this.followTokens(admitted, true);
      return void recallTarget(ports, request, flow).then(again).catch(ports.logError);
    }
    // For its sender the call is over, even if a 2xx that has been held up is still to put it on record.
    if ((routed === FLOW_GONE || routed === CALL_ENDED) && request.method === 'BYE') endingBy(ports, request)();
    if ('status' in routed) return this.refuse(admitted, routed);
    const hooks = trackSubsequent(ports, request, flow, routed);
    ports.loadControl.guardSubsequent(routed.target, (refusal) => this.noteRefusal(request, flow, refusal));
    const context = new ResponseContext(ports.stack, request, transaction, mark, hooks);
    const forward = (refusal?: Refusal): void => {
      if (!refusal) return context.forward([[routed.target]]);
      // The GRUU leads nowhere, so the other end cannot be reached.
      if (request.method === 'BYE') endingBy(ports, request, routed.exit.branches)();
      this.noteRefusal(request, flow, refusal);
      context.answer(responseOf(request, refusal));
    };
    const translating = translateGruu(ports, routed);
    if (translating) translating.then(forward).catch(ports.logError);
    else forward();
  }
}

/** RFC 3261 11.2. We are the last hop, so Max-Forwards no longer matters. */
function answerPing(request: SipRequest, sender: Standing, mark: string): SipResponse {
  const asLastHop = request.clone().remove('Max-Forwards');
  for (const line of request.lines('Require')) asLastHop.append('Proxy-Require', line);
  return (
    refuseUnforwardable(asLastHop, mark, PROXY_EXTENSIONS[sender]) ??
    createResponse(request, 200).set('Allow', ALLOW).set('Supported', 'path, outbound, gruu')
  );
}
