import { BusError } from '@cordboard/bus';
import {
  type Answer,
  type Branch,
  type ChainToken,
  type Decision,
  type Forwarding,
  type Origin,
  type Party,
  type Plan,
  type PlanRequest,
  Role,
  type ServerVisit,
  type Upstream,
} from '@cordboard/contracts';
import { portableIcid, RELEASE_STATUS, releaseReason } from '@cordboard/cscf';
import {
  applyEdits,
  type Branch as RunningBranch,
  type ContextHooks,
  createResponse,
  type Flow,
  HISTORY_INFO,
  type Outcome,
  randomHex,
  ResponseContext,
  type ServerTransaction,
  type SipRequest,
  type SipResponse,
  type Target,
  uriOf,
} from '@cordboard/sip';
import type { Urgency } from '@cordboard/sip-overload';
import { type Span, SpanKind, SpanStatusCode, traceparentOf, unpackTraceparent } from '@cordboard/telemetry';
import { chargeResponse } from '../charging';
import { Confirmation, refuseUnrecordable, type Setup } from '../dialogs/confirmation';
import { refreshContext } from '../dialogs/refreshes';
import { requestSessionTimer } from '../dialogs/session-timer';
import { decisionOf } from '../history/record';
import { Recording } from '../history/recording';
import { urgencyOf } from '../overload/urgency';
import { FLOW_GONE, type Ports, type Refusal, responseOf } from '../ports';
import { registrationsOf } from '../registration-token';
import { crossingEdits, handOver } from '../target';
import { applyPrivacy, withholdsIdentity } from '../trust/privacy';
import type { Standing } from '../trust/trust-domain';
import { keepToAddress } from './affinity';
import { Callees } from './callees';
import { watchDelivery } from './delivery';
import { callsForDefaultHandling, callsForNextFlow, reselectionAfter } from './failures';
import { HistoryCache } from './history-info';
import { interworkOnRefusal } from './interworking';
import type { ServerVisits } from './server-visits';

/** A request that has passed the gateway's own checks. */
export interface Admitted {
  readonly request: SipRequest;
  readonly transaction: ServerTransaction;
  readonly flow: Flow;
  readonly sender: Standing;
  readonly mark: string;
}

const ROLES: Record<string, Role> = { access: Role.ACCESS, icscf: Role.ICSCF, scscf: Role.SCSCF };

/** The registrar alone can answer a REGISTER to the S-CSCF, and the refresh of a subscription. */
function ask(ports: Ports, request: SipRequest, question: PlanRequest): Promise<Plan> {
  if (request.method === 'REGISTER')
    return question.origin?.role === Role.SCSCF ? ports.register(question) : ports.route(question);
  return request.to.params.has('tag') ? ports.subscribe(question) : ports.route(question);
}

/** Asks for the plan of an initial request, and carries it out. */
export class InitialRequest implements ContextHooks {
  private readonly context: ResponseContext;
  private readonly flow: Flow;
  private readonly sender: Standing;
  private readonly span: Span;
  private readonly setup: Setup = { decisions: [] };
  // These three last until the final response. The transaction lasts longer, and must keep little in memory.
  private identifiers: Map<Target, string> | undefined;
  private callees: Callees | undefined;
  private recording: Recording | undefined;
  private readonly confirmations: Confirmation[] = [];
  /** Each takes one way to cancel this request out of the gateway's list. */
  private readonly unlisting: (() => void)[] = [];
  // Only the first plan names these. Default handling may bring further ones.
  private caller: Party | undefined;
  private upstream: Upstream | undefined;
  private history: HistoryCache | undefined;
  /** Those of every plan so far. */
  private mediaPolicies: number[] = [];

  constructor(
    private readonly ports: Ports,
    private readonly visits: ServerVisits,
    { request, transaction, flow, sender, mark }: Admitted,
    /** Set if it is back from an application server. */
    chain?: ChainToken,
  ) {
    this.flow = flow;
    this.sender = sender;
    this.callees = new Callees(ports.setups);
    this.recording = new Recording(ports, request, flow, !!chain);
    this.context = new ResponseContext(ports.stack, request, transaction, mark, this);
    this.span = ports.telemetry.startSpan(`SIP ${request.method}`, {
      kind: SpanKind.SERVER,
      parent: chain ? unpackTraceparent(chain.trace) : ports.challengedTraces.take(request, flow),
      attributes: {
        'sip.call_id': request.callId,
        'cordboard.role': flow.listener.role,
        'client.address': flow.remote.address,
      },
    });
  }

  /** Resolves with the plan once it is under way, or with nothing if none came. `again` says why an earlier one did not do. */
  async run(request: SipRequest, ownRoute: string, again?: Partial<PlanRequest>): Promise<Plan | undefined> {
    const { ports, flow } = this;
    if (request.method === 'INVITE' && !again) {
      const refusal = refuseUnrecordable(request) ?? requestSessionTimer(ports.settings, request);
      if (refusal) return void this.refuse(request, refusal);
      this.unlisting.push(ports.setups.add('callId', request.callId, (text) => this.cancel(request, text)));
    }
    if (!again) this.history = this.visits.historyOf(request, ownRoute);
    const origin: Origin = {
      role: ROLES[flow.listener.role] ?? Role.UNSPECIFIED,
      trusted: this.sender === 'trusted',
      vouched: ports.trust.vouchesFor(request, flow),
      passedOn: ports.trust.isPassedOn(request, flow),
      address: flow.remote.address,
      flow: this.sender === 'phone' ? flow.id : '',
      flowReference: this.sender === 'phone' ? ports.flows.referenceTo(flow) : '',
      gateway: Buffer.from(ports.mesh.instance, 'hex'),
      admittedOnClaim: ports.admittedOnClaim(request),
      listener: uriOf(flow.listener),
      overlapRoute: ports.overlap?.routeFor(request) ?? [],
    };
    const question: PlanRequest = {
      request: request.toBuffer(),
      origin,
      ownRoute,
      serverFailed: false,
      subscriber: '',
      servedUser: '',
      ...again,
    };
    try {
      const plan = await ports.telemetry.within(this.span, () => ask(ports, request, question));
      for (const decision of plan.decisions) this.note(decision);
      this.recording?.onPlan(plan);
      this.upstream ??= plan.upstream;
      if (plan.logging) ports.debugLog.start(request, flow, plan.logging);
      if (plan.action?.$case === 'forwarding') this.forward(request, plan.action.forwarding);
      else if (plan.action) this.answer(request, plan.action.answer);
      else throw new Error('the plan is of an unknown kind');
      return plan;
    } catch (error) {
      if (!(error instanceof BusError)) ports.logError(error);
      ports.stack.count('plans_failed');
      const reason = error instanceof BusError ? error.message : 'the plan could not be carried out';
      this.refuse(request, { status: error instanceof BusError ? 503 : 500, clause: 'RFC 3261 21.5', reason });
      return undefined;
    }
  }

  refuse(request: SipRequest, refusal: Refusal, reasons: string[] = []): void {
    this.ports.telemetry.within(this.span, () => this.ports.logRefusal(request, this.flow, refusal));
    this.recording?.onRefusal(refusal);
    this.context.answer(responseOf(request, refusal), reasons);
  }

  onBranch(branch: RunningBranch, target: Target): void {
    const identifier = this.identifiers?.get(target);
    if (identifier) this.visits.begin(identifier, branch);
    this.callees?.onBranch(branch, target);
    this.recording?.onBranch(branch, target);
    if (target.request.has(HISTORY_INFO)) this.history ??= new HistoryCache();
    this.history?.onBranch(branch, target);
  }

  onBranchResponse(branch: RunningBranch, outcome: Outcome): void {
    this.recording?.onBranchResponse(branch, outcome);
    this.history?.onBranchResponse(branch, outcome);
  }

  onCancel(): void {
    this.recording?.onCancel();
  }

  beforeResponse(response: SipResponse): void {
    if (this.upstream && this.sender !== 'phone') chargeResponse(this.ports.settings, response, this.upstream);
    this.history?.beforeResponse(response);
    if (this.upstream?.userSide) applyPrivacy(response);
    handOver(this.ports, response, this.flow);
    this.recording?.onResponse(response.status, this.withholds(response));
  }

  withholds(response: SipResponse): boolean {
    return this.ports.loadControl.isDropped(response);
  }

  onFinal({ status }: SipResponse): void {
    for (const identifier of this.identifiers?.values() ?? []) this.visits.end(identifier);
    this.callees?.close();
    for (const confirmation of this.confirmations.splice(0)) confirmation.close();
    for (const unlist of this.unlisting.splice(0)) unlist();
    this.recording?.finish(status, this.setup.decisions, this.span);
    this.identifiers = this.callees = this.recording = undefined;
    if (this.ports.recorder.wants(200)) this.setup.decisions = [];
    this.span.setAttribute('sip.status', status);
    if (status >= 500 && status < 600) this.span.setStatus({ code: SpanStatusCode.ERROR });
    this.span.end();
  }

  /** TS 24.229 5.4.5.1.1. */
  private cancel(request: SipRequest, text: string): void {
    const refusal = {
      status: RELEASE_STATUS,
      clause: 'TS 24.229 5.4.5.1.1',
      reason: text || "the caller's binding has ended",
    };
    this.setup.cancelled = text;
    this.refuse(request, refusal, [releaseReason(text)]);
  }

  private note(decision: Decision): void {
    this.setup.decisions.push(decision);
    this.span.addEvent('decision', { clause: decision.clause, reason: decision.reason });
  }

  private answer(request: SipRequest, { status, headers, body }: Answer): void {
    const { clause = '', reason = '' } = this.setup.decisions.at(-1) ?? {};
    const diversion = headers.find(({ name }) => name === HISTORY_INFO);
    if (diversion) (this.history ??= new HistoryCache()).onRefusal(diversion.values, status);
    const challenge = status === 401 || status === 407;
    if (challenge) this.ports.challengedTraces.add(request, this.flow, traceparentOf(this.span));
    if (status >= 400 && !challenge) this.refuse(request, { status, clause, reason, headers, body });
    else this.context.answer(applyEdits(createResponse(request, status), headers));
  }

  private forward(request: SipRequest, forwarding: Forwarding): void {
    if (this.context.finished) return;
    const { caller } = forwarding;
    this.caller ??= caller;
    if (forwarding.mediaPolicies.length > 0)
      this.mediaPolicies = [...new Set([...this.mediaPolicies, ...forwarding.mediaPolicies])];
    if (caller && request.method === 'INVITE')
      this.unlisting.push(this.ports.setups.add('binding', caller.bindingId, (text) => this.cancel(request, text)));
    for (const { branches } of forwarding.groups) for (const branch of branches) this.callees?.watch(branch);
    const groups = forwarding.groups.map(({ branches }) =>
      branches.map((branch) => this.targetOf(request, branch, forwarding)).filter((target) => target !== undefined),
    );
    if (groups.every((group) => group.length === 0)) return this.refuse(request, FLOW_GONE);
    this.context.forward(groups, forwarding.nextGroupMs);
  }

  /** Undefined for a phone whose flows are all gone. */
  private targetOf(base: SipRequest, branch: Branch, forwarding: Forwarding): Target | undefined {
    const { ports, caller, upstream } = this;
    const { role, recordRoute, responseEdits, aliases } = forwarding;
    const { visit, calledIdentity, callee, fallback, selection } = branch;
    const request = applyEdits(base.clone(), branch.edits);
    request.target = branch.requestUri;
    const next = (): Target | undefined => fallback && this.targetOf(base, fallback, forwarding);

    // RFC 5626 5.3: a Path of our own access edge names the flow.
    const path = calledIdentity ? ports.tokens.flow.read(request.topRoute?.user ?? '') : undefined;
    const flow = path && ports.flows.byReference(path.flow);
    if (path && !flow) return next();
    if (path) request.shift('Route');

    const context = {
      icid: portableIcid(upstream?.icid ?? ''),
      branch: randomHex(6),
      fromServer: upstream?.server ?? false,
      toServer: !!visit,
      fromUser: upstream?.userSide,
      toUser: branch.userSide,
      withholds: { caller: withholdsIdentity(request) },
      mediaPolicies: this.mediaPolicies,
      registrations: registrationsOf(request, branch, upstream),
      caller,
      callee,
      ...refreshContext(ports.settings, request, branch),
    };
    const confirmation =
      request.method === 'INVITE' ? new Confirmation(ports, request, this.setup, context) : undefined;
    if (confirmation) this.confirmations.push(confirmation);
    const onSuccess = confirmation?.record;
    const crossing = { inbound: this.flow, recordRoute, context, calledIdentity, aliases, responseEdits, onSuccess };
    const target: Target = {
      request,
      role: role === Role.ICSCF ? 'icscf' : 'scscf',
      flow,
      ...crossingEdits(ports, request, crossing),
      answerWithinMs: (visit ?? selection ?? branch.delivery)?.answerWithinMs,
    };
    this.recording?.onTarget(target, branch);
    const urgency = (): Urgency => urgencyOf(request, this.sender, ports.tokens);
    ports.loadControl.guard(target, this.flow, urgency, (decision) => this.note(decision));
    if (callee) this.callees?.add(target, callee.bindingId);
    if (fallback) target.replace = (outcome, alive) => (callsForNextFlow(outcome, alive) ? next() : undefined);
    if (forwarding.interworking) interworkOnRefusal(target, forwarding, (other) => this.towardsIbcf(base, other));
    if (!callee && role === Role.SCSCF) ports.overlap?.follow(base, target, !visit);
    if (callee && branch.delivery) {
      watchDelivery(ports, target, branch, callee, {
        note: (clause, reason) => this.note(decisionOf(clause, reason)),
        targetOf: (other) => this.targetOf(base, other, forwarding),
      });
    }
    if (visit?.affinity) keepToAddress(ports, target, visit.affinity);
    if (selection) {
      target.recover = (outcome, alive) => {
        const reselection = reselectionAfter(selection, request.method, outcome, alive);
        if (reselection) void this.run(request.clone().remove('Route'), '', { reselection });
        return !!reselection;
      };
    }
    if (visit) {
      target.recover = (outcome, alive) => this.applyDefaultHandling(request, visit, outcome, alive);
      (this.identifiers ??= new Map()).set(target, visit.originalDialogIdentifier);
    }
    return target;
  }

  private towardsIbcf(base: SipRequest, interworking: Forwarding): Target | undefined {
    this.note(decisionOf('TS 24.229 5.4.4.1', 'the IP version of the offer is refused: to the IBCF'));
    const branch = interworking.groups[0]?.branches[0];
    return branch && this.targetOf(base, branch, interworking);
  }

  private applyDefaultHandling(sent: SipRequest, visit: ServerVisit, outcome: Outcome, alive: boolean): boolean {
    if (!callsForDefaultHandling(outcome, alive)) {
      const reason = `the application server had taken the request, so its ${outcome.status} meets no default handling`;
      if (callsForDefaultHandling(outcome, false)) this.note(decisionOf('TS 23.218 5.2', reason));
      return false;
    }
    this.visits.giveUp(visit.originalDialogIdentifier);
    this.ports.stack.count('application_server_failures');
    if (!visit.continueOnFailure) {
      this.note(decisionOf('TS 23.218 5.2', 'the application server failed, and default handling ends the session'));
      return false;
    }
    // As if the server had sent it straight back.
    const request = sent.clone().shift('Route');
    const ownRoute = request.topRoute?.text ?? '';
    void this.run(request.shift('Route'), ownRoute, { serverFailed: true });
    return true;
  }
}
