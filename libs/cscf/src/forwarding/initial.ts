import type {
  Answer,
  ChainToken,
  Decision,
  Forwarding,
  Party,
  Plan,
  PlanRequest,
  Upstream,
} from '@cordboard/contracts';
import {
  applyEdits,
  type Continuation,
  createResponse,
  type Flow,
  type HookList,
  type ProxyStack,
  Rejection,
  ResponseContext,
  type SipRequest,
} from '@cordboard/sip';
import { FlowGone } from '../dialog/flows';
import type { InitialRequest, InitialTarget } from '../hooks';
import type { FlowTokenPorts } from '../pcscf/flows';
import type { Standing } from '../trust/trust-domain';
import type { Admitted } from './admitted';
import { targetOf } from './targets';

export interface InitialPorts extends FlowTokenPorts {
  readonly stack: ProxyStack;
  readonly hooks: HookList<InitialRequest, Plan, InitialTarget>;
  /** `why` is set if an earlier plan did not do. It may fail with a `Rejection`. */
  askForPlan(initial: InitialRequest, request: SipRequest, ownRoute: string, why?: Partial<PlanRequest>): Promise<Plan>;
  onDecision(initial: InitialRequest, decision: Decision): void;
  onRejection(initial: InitialRequest, request: SipRequest, rejection: Rejection): void;
}

export const decisionOf = (clause: string, reason: string): Decision => ({
  clause,
  reason,
  criterion: undefined,
  evaluation: undefined,
});

/** Takes an initial request through its hooks, asks for its plan, and carries that out. */
export function forwardInitial(ports: InitialPorts, admitted: Admitted, ownRoute = '', chain?: ChainToken): void {
  new PlannedRequest(ports, admitted, ownRoute, chain).start(admitted.request);
}

class PlannedRequest implements InitialRequest {
  readonly slots: unknown[] = [];
  readonly inbound: Flow;
  readonly sender: Standing;
  caller: Party | undefined;
  upstream: Upstream | undefined;
  decisions: Decision[] = [];
  cancelled: string | undefined;
  private readonly proxy: ResponseContext<InitialRequest, Plan, InitialTarget>;

  constructor(
    private readonly ports: InitialPorts,
    admitted: Admitted,
    readonly ownRoute: string,
    readonly chain: ChainToken | undefined,
  ) {
    this.inbound = admitted.inbound;
    this.sender = admitted.sender;
    this.proxy = new ResponseContext(ports.stack, ports.hooks, admitted, this);
  }

  start(request: SipRequest): void {
    this.ports.hooks.onRequest(
      request,
      this,
      this.afterHooks(() => this.ask(request, this.ownRoute)),
    );
  }

  askAgain(request: SipRequest, ownRoute: string, why: Partial<PlanRequest>): void {
    this.ask(request, ownRoute, why);
  }

  note(clause: string, reason: string): void {
    this.decide(decisionOf(clause, reason));
  }

  reject(rejection: Rejection, reasons: readonly string[] = []): void {
    const request = this.proxy.unanswered;
    if (!request) return;
    this.report(request, rejection);
    this.proxy.answer(rejection.responseTo(request), reasons);
  }

  report(request: SipRequest, rejection: Rejection): void {
    this.ports.onRejection(this, request, rejection);
  }

  /** An initial request has no dialog yet, and so no order to keep. */
  private afterHooks(action: () => void): Continuation {
    const proceed = (): void => {
      try {
        action();
      } catch (error) {
        this.fail(error);
      }
    };
    return {
      callId: undefined,
      wanted: () => !!this.proxy.unanswered,
      proceed,
      reject: (rejection) => this.reject(rejection),
    };
  }

  private ask(request: SipRequest, ownRoute: string, why?: Partial<PlanRequest>): void {
    this.ports
      .askForPlan(this, request, ownRoute, why)
      .then((plan) => this.onPlan(request, plan))
      .catch((error: unknown) => this.fail(error));
  }

  private onPlan(request: SipRequest, plan: Plan): void {
    if (!this.proxy.unanswered) return;
    const { action } = plan;
    for (const decision of plan.decisions) this.decide(decision);
    this.upstream ??= plan.upstream;
    if (!action) throw new Error('the plan is of an unknown kind');
    if (action.$case === 'forwarding') this.caller ??= action.forwarding.caller;
    const carryOut = (): void =>
      action.$case === 'forwarding' ? this.forward(request, action.forwarding) : this.answer(request, action.answer);
    this.ports.hooks.onRouted(request, this, plan, this.afterHooks(carryOut));
  }

  private answer(request: SipRequest, { status, headers, body }: Answer): void {
    const challenge = status === 401 || status === 407;
    if (status < 400 || challenge) return this.proxy.answer(applyEdits(createResponse(request, status), headers));
    const { clause = '', reason = '' } = this.decisions.at(-1) ?? {};
    this.reject(new Rejection(status, clause, reason, { headers, body }));
  }

  private forward(request: SipRequest, forwarding: Forwarding, searched = false): void {
    const { ports } = this;
    const found = forwarding.groups.map(({ branches }) =>
      branches.map((planned) => targetOf(ports, this, request, planned, forwarding)),
    );
    const groups = found.map((group) => group.filter((one): one is InitialTarget => !(one instanceof FlowGone)));
    if (groups.some((group) => group.length > 0)) return this.proxy.forward(groups, forwarding.nextGroupMs);
    const gone = found.flat().filter((one) => one instanceof FlowGone);
    if (searched || gone.length === 0) return this.reject(gone[0] ?? new FlowGone(''));
    // No phone can ring meanwhile, and one may be about to register again.
    Promise.all(gone.map(({ reference }) => ports.flows.findSuccessor(reference)))
      .then(() => this.proxy.unanswered && this.forward(request, forwarding, true))
      .catch((error: unknown) => this.fail(error));
  }

  private decide(decision: Decision): void {
    this.decisions.push(decision);
    this.ports.onDecision(this, decision);
  }

  private fail(error: unknown): void {
    this.ports.stack.count('plans_failed');
    this.reject(this.ports.hooks.rejectionFor(error, 'the plan could not be carried out'));
  }
}
