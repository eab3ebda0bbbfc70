import {
  type AliasGroup,
  type Branch,
  type HeaderEdit,
  type LoopbackOffer,
  type Origin,
  type Party,
  type Plan,
  Planner,
  PlanRequest,
  Role,
} from '@cordboard/contracts';
import { editsBetween, HISTORY_INFO, type SipRequest } from '@cordboard/sip';
import type { Ports } from './ports';

/** Requests that can start a dialog. */
const RECORD_ROUTED = ['INVITE', 'SUBSCRIBE', 'REFER'];
/** The sender of another request than an INVITE waits 32 s in all (Timer F). */
const SHORT_TURN_S = 8;

/** Thrown by a step that ends the procedure. */
export class Refusal extends Error {
  constructor(readonly plan: Plan) {
    super('the request goes no further');
  }
}

/** One trip of a request through the core: from the gateway's question to our plan. */
export class Pass extends Planner {
  /** The procedures edit this copy. */
  readonly request: SipRequest;
  readonly responseEdits: HeaderEdit[] = [];
  /** Those of the served users so far: TS 24.229 6.3. */
  readonly mediaPolicies: number[] = [];
  /** Set if we serve the caller, and know by which binding. */
  caller: Party | undefined;
  /** Set if we serve the callee. */
  aliases: AliasGroup | undefined;
  /** How many application servers the request has visited. */
  visits = 0;
  /** The previous hop is an application server. */
  fromServer = false;
  /** Set while the call of a roaming user may still be looped back. */
  loopback: LoopbackOffer | undefined;
  /** What we have put into Feature-Caps. */
  indicator: string | undefined;
  /** The request has been through the callee's servers, and the gateway is to apply privacy to it. */
  userSide: true | undefined;
  /** A server has sent the request to another user. */
  diverted = false;

  constructor(
    readonly ports: Ports,
    private readonly received: SipRequest,
    readonly origin: Origin,
    /** The URI of the Route value that led here, or ''. */
    readonly ownRoute = '',
  ) {
    super();
    this.request = received.clone();
  }

  /** RFC 7044 9.4: the gateway is told of a diversion that has led nowhere. */
  override answer(status: number, clause: string, reason: string, headers: HeaderEdit[] = []): Plan {
    const history = this.diverted ? [{ name: HISTORY_INFO, values: this.request.lines(HISTORY_INFO) }] : [];
    return super.answer(status, clause, reason, [...headers, ...history]);
  }

  refusal(status: number, clause: string, reason: string, headers: HeaderEdit[] = []): Refusal {
    return new Refusal(this.answer(status, clause, reason, headers));
  }

  branch(request: SipRequest, more: Partial<Branch> = {}): Branch {
    return {
      requestUri: request.target,
      edits: editsBetween(this.received, request),
      visit: undefined,
      calledIdentity: '',
      callee: undefined,
      fallback: undefined,
      indicator: this.indicator,
      userSide: this.userSide,
      ...more,
    };
  }

  fork(groups: Branch[][], role = Role.SCSCF): Plan {
    const { nextContactSeconds } = this.ports.settings.routing;
    const turn = this.request.method === 'INVITE' ? nextContactSeconds : Math.min(nextContactSeconds, SHORT_TURN_S);
    return this.forward({
      groups: groups.map((branches) => ({ branches })),
      responseEdits: this.responseEdits,
      recordRoute: RECORD_ROUTED.includes(this.request.method),
      role,
      caller: this.caller,
      aliases: this.aliases,
      mediaPolicies: this.mediaPolicies,
      nextGroupMs: groups.length > 1 ? 1000 * turn : 0,
    });
  }

  /** The request as it stands, for the registrar. */
  question(subscriber = '', servedUser = ''): PlanRequest {
    return PlanRequest.create({ request: this.request.toBuffer(), origin: this.origin, subscriber, servedUser });
  }

  /** 5.4.2.1.1: the registrar is the notifier of the reg and debug event packages. Undefined if it leaves that to a PBX. */
  async subscribe(subscriber = '', wildcard = ''): Promise<Plan | undefined> {
    const plan = this.adopt(await this.ports.subscribe(this.question(subscriber, wildcard)));
    return plan.action && plan;
  }

  /** Sends the request on by its Route, or else its Request-URI. */
  sendOn(clause: string, reason: string, role = Role.SCSCF): Plan {
    this.note(clause, reason);
    return this.fork([[this.branch(this.request)]], role);
  }
}
