import { type Leg, RecordRouteToken } from '@cordboard/contracts';
import { isGruuOf } from '@cordboard/ims';
import {
  type Address,
  type Flow,
  recordRoutes,
  type SipMessage,
  type SipRequest,
  type SipResponse,
} from '@cordboard/sip';
import type { Tokens } from '@cordboard/tokens';
import type { DialogContext, Legs } from '../../dialog/context';
import type { Flows } from '../../dialog/flows';
import { contactOf, fromTagOf, toTagOf } from '../../dialog/identity';
import { gruuDigest, routeDigest, scopeOf, targetDigest } from '../../dialog/route-token';
import type { TrustDomain } from '../../trust/trust-domain';
import { withholdsIdentity } from '../privacy/privacy';

export interface RecordRoutePorts {
  readonly tokens: Tokens;
  readonly trust: TrustDomain;
  readonly flows: Flows;
}

/**
 * Record-Route for one branch. The callee's token leads to the caller, and in responses we swap it for one that leads
 * to the callee (RFC 3261 16.7 step 4). So neither end holds a token that would take a request anywhere else.
 */
export class RecordRoute {
  private readonly token: string;
  private readonly callId: string;
  private readonly callerTag: string;
  private readonly upstream: readonly string[];
  /** The 2xx mostly calls for the token that the provisional response before it had. */
  private early: { readonly basis: string; readonly token: string } | undefined;

  constructor(
    private readonly ports: RecordRoutePorts,
    request: SipRequest,
    private readonly inbound: Flow,
    private readonly context: DialogContext,
  ) {
    this.callId = request.callId;
    this.callerTag = fromTagOf(request);
    this.upstream = request.list('Record-Route');
    this.token = this.tokenTowards('caller', inbound, request.addresses('Record-Route'), request);
  }

  addTo(request: SipRequest, outbound: Flow): void {
    for (const value of recordRoutes(this.inbound.listener, outbound.listener, this.token).reverse())
      request.prepend('Record-Route', value);
  }

  /** Returns the ways from here to the two ends, if the dialog goes through us. */
  rewrite(response: SipResponse, outbound: Flow): Legs | undefined {
    // A failure makes no dialog, so it hands out no token.
    if (response.status >= 300) return void response.remove('Record-Route');
    const entries = response.addresses('Record-Route');
    const ours = entries.findIndex(({ uri }) => uri.user === this.token);
    // A phone can be reached only through us, even if it has left us out.
    if (ours < 0 && outbound.listener.role !== 'access') return undefined;
    const above = Math.max(ours, 0);
    const downstream = response.list('Record-Route').slice(0, above);
    const from = [outbound.id, toTagOf(response), withholdsIdentity(response)];
    const basis = [...from, ...response.lines('Contact'), '', ...downstream].join('\n');
    const token =
      this.early?.basis === basis
        ? this.early.token
        : this.tokenTowards('callee', outbound, entries.slice(0, above).reverse(), response);
    this.early = response.status < 200 ? { basis, token } : undefined;
    // The values below ours are put back as they were, whatever the far end has made of them.
    const own = recordRoutes(this.inbound.listener, outbound.listener, token);
    response.set('Record-Route', ...downstream, ...own, ...this.upstream);
    return {
      toCaller: this.legOver(this.inbound, this.upstream),
      toCallee: this.legOver(outbound, downstream.reverse()),
    };
  }

  private legOver(flow: Flow, route: readonly string[]): Leg {
    return { route: [...route], flow: flow.listener.role === 'access' ? this.ports.flows.referenceTo(flow) : '' };
  }

  private tokenTowards(end: 'caller' | 'callee', flow: Flow, route: readonly Address[], message: SipMessage): string {
    const { icid, branch, fromServer, toServer, registrations, [end]: party } = this.context;
    const token = RecordRouteToken.create();
    token.icid = icid;
    token.mediaPolicies = this.context.mediaPolicies;
    token.registration = registrations?.[end];
    token.registrationBack = registrations?.[end === 'caller' ? 'callee' : 'caller'];
    token.branch = Buffer.from(branch, 'hex');
    token[end === 'callee' ? 'requestIndicator' : 'responseIndicator'] = this.context.indicator;
    token.service = this.context.service;
    if (this.context.trace) token.trace = Buffer.from(this.context.trace, 'hex');
    token.trusted = this.ports.trust.standingOf(flow) === 'trusted';
    token.fromServer = end === 'callee' ? fromServer : toServer;
    token.toServer = end === 'callee' ? toServer : fromServer;
    const { fromUser, toUser, withholds } = this.context;
    token.fromUser = end === 'callee' ? fromUser : toUser;
    token.toUser = end === 'callee' ? toUser : fromUser;
    token.holderWithholds = withholds[end === 'callee' ? 'caller' : 'callee'] || undefined;
    token.otherWithholds = withholds[end] || withholdsIdentity(message) || undefined;
    if (flow.listener.role === 'access') token.flow = this.ports.flows.referenceTo(flow);
    else {
      const contact = contactOf(message);
      token.route = routeDigest(route);
      token.target = targetDigest(contact);
      // TS 24.229 5.4.3.2 step 13d, and step 5 for responses in 5.4.3.3
      if (party && contact && isGruuOf(party, contact))
        [token.gruu, token.bindingId] = [gruuDigest(contact), Buffer.from(party.bindingId, 'hex')];
    }
    const [callerTag, calleeTag] = [this.callerTag, toTagOf(message)];
    const tags = end === 'callee' ? [calleeTag, callerTag] : calleeTag ? [callerTag, calleeTag] : [callerTag];
    return this.ports.tokens.recordRoute.issue(token, scopeOf(this.callId, ...tags));
  }
}
