import {
  type AdmissionPorts,
  admitFromPeer,
  admitInitialFromPhone,
  admitSubsequentFromPhone,
  type Admitted,
  admitUnvouched,
  forwardInitial,
  forwardSubsequent,
  forwardSubsequentAck,
  type InitialPorts,
  screenIncoming,
  type Standing,
  type SubsequentPorts,
  toTagOf,
  type UnvouchedPorts,
} from '@cordboard/cscf';
import {
  type Count,
  createResponse,
  type Flow,
  loopMark,
  randomHex,
  refuseUnforwardable,
  Rejection,
  type ServerTransaction,
  type SipRequest,
  type SipResponse,
  undoStrictRouting,
} from '@cordboard/sip';
import type { NoteRejection } from './history/rejection-log';
import type { NextHopGuard } from './overload/next-hop-guard';
import type { OwnRequests } from './own-requests';
import type { PcscfHealth } from './shared/pcscf-health';
import type { ServerVisits } from './shared/server-visits';

export interface DispatcherPorts extends AdmissionPorts, UnvouchedPorts {
  readonly initial: InitialPorts;
  readonly subsequent: SubsequentPorts;
  readonly visits: Pick<ServerVisits, 'returned'>;
  readonly pcscfHealth: Pick<PcscfHealth, 'noteRequest'>;
  readonly guard: Pick<NextHopGuard, 'isNotified' | 'notify'>;
  readonly ownRequests: Pick<OwnRequests, 'isReleased'>;
  readonly noteRejection: NoteRejection;
  readonly count: Count;
}

/** We do no IPsec, so a phone that insists on it is told. Kamailio's P-CSCF has done it, but leaves the tag in. */
const PROXY_EXTENSIONS: Record<Standing, string[]> = {
  trusted: ['sec-agree', 'path', 'gin'],
  untrusted: [],
  phone: ['gin'],
};
const ALLOW =
  'INVITE, ACK, CANCEL, BYE, OPTIONS, REGISTER, PRACK, UPDATE, INFO, MESSAGE, SUBSCRIBE, NOTIFY, REFER, PUBLISH';

/** Takes each request through RFC 3261 16.3 and 16.4 and the trust boundary, and hands it to its procedure. */
export class Dispatcher {
  private readonly salt = randomHex(8);

  constructor(private readonly ports: DispatcherPorts) {}

  onRequest(request: SipRequest, transaction: ServerTransaction, flow: Flow): void {
    const { ports } = this;
    const sender = ports.trust.standingOf(flow);
    const mark = loopMark(request, this.salt + flow.listener.role);
    const answer = this.isPing(request)
      ? answerPing(request, sender, mark)
      : refuseUnforwardable(request, mark, PROXY_EXTENSIONS[sender]);
    if (answer) {
      const reason = answer.get('Warning')?.split('"')[1];
      if (reason) ports.noteRejection(request, flow, { status: answer.status, clause: 'RFC 3261 16.3', reason });
      return transaction.respond(answer);
    }

    if (sender === 'trusted') ports.pcscfHealth.noteRequest(request, flow, ports.trust);
    this.undoStrictRouting(request);
    const admitted = { request, transaction, inbound: flow, sender, mark };
    try {
      // Some phones put a tag in the To of a REGISTER, which never is inside a dialog.
      if (request.to.params.has('tag') && request.method !== 'REGISTER') this.onSubsequent(admitted);
      else if (sender === 'phone') this.startFromPhone(admitted);
      else this.startFromPeer(admitted);
    } catch (error) {
      if (!(error instanceof Rejection)) throw error;
      ports.noteRejection(request, flow, error);
      transaction.respond(error.responseTo(request));
    }
  }

  onAck(ack: SipRequest, flow: Flow): void {
    const { ports } = this;
    const sender = ports.trust.standingOf(flow);
    const mark = loopMark(ack, this.salt + flow.listener.role);
    // RFC 3261 8.2.2.3: Proxy-Require in an ACK is ignored.
    const checked = ack.has('Proxy-Require') ? ack.clone().remove('Proxy-Require') : ack;
    // Without a tag it could be taken for a request outside any dialog.
    if (refuseUnforwardable(checked, mark, []) || !toTagOf(ack)) return ports.count('acks_dropped');
    this.undoStrictRouting(ack);
    screenIncoming(ack, sender);
    forwardSubsequentAck(ports.subsequent, { request: ack, inbound: flow, sender, mark });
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

  private startFromPeer(admitted: Admitted): void {
    const { ports } = this;
    const { request, inbound, sender } = admitted;
    const { route, chain } = admitFromPeer(ports, request, inbound, sender);
    if (route && chain && !ports.visits.returned(route.user, chain.gateway.toString('hex')))
      throw new Rejection(480, 'TS 23.218 5.2', 'default handling has already acted on this request');
    if (sender === 'trusted') admitUnvouched(ports, request, inbound, route);
    screenIncoming(request, sender);
    forwardInitial(ports.initial, admitted, route?.text, chain);
  }

  private startFromPhone(admitted: Admitted): void {
    screenIncoming(admitted.request, 'phone');
    admitInitialFromPhone(admitted.request);
    forwardInitial(this.ports.initial, admitted);
  }

  /** Our tag in a reg-event dialog is a token. */
  private endsAtRegistrar(request: SipRequest): boolean {
    const { tokens, ownUris } = this.ports;
    if (request.method !== 'SUBSCRIBE' || !tokens.subscription.read(request.to.params.get('tag') ?? '', request.callId))
      return false;
    return request.addresses('Route').every((route) => ownUris.roleOf(route.uri));
  }

  private onSubsequent(admitted: Admitted): void {
    const { ports } = this;
    const { request, transaction, sender } = admitted;
    if (!toTagOf(request)) throw new Rejection(400, 'RFC 3261 25.1', 'the tag in To is empty');
    screenIncoming(request, sender);
    if (sender === 'phone') admitSubsequentFromPhone(request);
    if (sender !== 'untrusted' && this.endsAtRegistrar(request)) return forwardInitial(ports.initial, admitted);
    if (sender === 'trusted' && ports.guard.isNotified(request) && ports.ownUris.roleOf(request.uri)) {
      ports.guard.notify(request);
      return transaction.respond(createResponse(request, 200));
    }
    if (ports.ownRequests.isReleased(request))
      throw new Rejection(481, 'TS 24.229 5.4.5.1.3', 'the network has released the call');
    forwardSubsequent(ports.subsequent, admitted);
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
