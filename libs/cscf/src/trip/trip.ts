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
  type ServedIdentities,
} from '@cordboard/contracts';
import { editsBetween, type SipRequest } from '@cordboard/sip';
import type { CscfSettings } from '../settings/settings';
import type { Ports } from './ports';

/** Thrown in the place of a Rejection by a step whose answer is already a plan, such as the registrar's challenge. */
export class FinalAnswer extends Error {
  constructor(readonly plan: Plan) {
    super('the request goes no further');
  }
}

/**
 * One way of a request through the core, from the gateway's question to our plan. Each application server that sends
 * the request back begins another. A trip has a leg for each user whom it serves: the caller, the callee, or both.
 */
export class Trip extends Planner {
  readonly settings: CscfSettings;
  /** The steps edit this copy. */
  readonly request: SipRequest;
  /** The gateway makes these in each 1xx and 2xx. */
  readonly responseEdits: HeaderEdit[] = [];
  /** Those of the served users so far: TS 24.229 6.3. */
  readonly mediaPolicies: number[] = [];
  /** Set if we serve the caller, and know by which binding. */
  caller: Party | undefined;
  /** Set if we serve the callee: the forms of their identity that responses are to assert. */
  aliases: AliasGroup | undefined;
  /** Set while traces are exported: whom we have served so far. */
  readonly served: ServedIdentities | undefined;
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
    this.settings = ports.settings;
    this.request = received.clone();
    this.served = ports.isTraced ? { callers: [], callees: [] } : undefined;
  }

  /** A branch that sends `request`, which is ours as it stands or a copy of it. */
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

  /** The request as it stands, for the registrar. */
  question(subscriber = '', servedUser = ''): PlanRequest {
    return PlanRequest.create({ request: this.request.toBuffer(), origin: this.origin, subscriber, servedUser });
  }
}
