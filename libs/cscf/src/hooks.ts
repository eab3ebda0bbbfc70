import type {
  AliasGroup,
  Branch,
  ChainToken,
  Decision,
  Forwarding,
  HeaderEdit,
  Party,
  Plan,
  PlanRequest,
  Upstream,
} from '@cordboard/contracts';
import type { Flow, Hooks, Rejection, SipRequest, Target } from '@cordboard/sip';
import type { DialogContext, Legs } from './dialog/context';
import type { Exit } from './dialog/route';
import type { HasSlots } from './state/slot';
import type { Standing } from './trust/trust-domain';

// A step is an object with some of the hooks that `Hooks` in @cordboard/sip describes. It is made once, and serves
// every request. This file says what the hooks are told. What a step must remember of one request goes into a `Slot`.

/** A step for an initial request and its responses. responses.ts lists them. Its route is routing's plan. */
export type InitialHooks = Hooks<InitialRequest, Plan, InitialTarget>;
/** A step for a request inside a dialog, ACK included, and its responses. in-dialog.ts lists them. */
export type DialogHooks = Hooks<SubsequentRequest, Exit, Target<SubsequentRequest>>;
/** A step that may stand in both lists. */
export type CommonHooks = Omit<Hooks<ForwardedRequest, unknown, Target<ForwardedBranch>>, 'recover'>;

/** What is known of any request that we forward. */
export interface ForwardedRequest extends HasSlots {
  readonly inbound: Flow;
  readonly sender: Standing;
}

/** What is known of one of its branches. It lasts 32 s beyond the answer, so keep no message in its slots. */
export interface ForwardedBranch extends HasSlots {
  readonly inbound: Flow;
  readonly recordRoutes: boolean;
  /** On a branch of an initial request, each feature fills in its part in `onBranch`. */
  readonly dialog: DialogContext;
  /** The ways to the two ends by the latest response, if the dialog goes through us. */
  legs: Legs | undefined;
}

export interface InitialRequest extends ForwardedRequest {
  /** The URI of the Route value that led to us, if any. */
  readonly ownRoute: string;
  /** Set if it is back from an application server. */
  readonly chain: ChainToken | undefined;
  /** Only the first plan names these two. Default handling may bring further plans. */
  readonly caller: Party | undefined;
  readonly upstream: Upstream | undefined;
  /** Routing's and our own, for the trace and for `cordboard explain`. */
  decisions: Decision[];
  /** Set once the network has cancelled it: the text for Reason. */
  cancelled: string | undefined;
  note(clause: string, reason: string): void;
  /** Ends it from outside a hook, and cancels its branches with these Reason values. Inside a hook, throw. */
  reject(rejection: Rejection, reasons?: readonly string[]): void;
  /** Puts on record a rejection that the proxy is answering with already. */
  report(request: SipRequest, rejection: Rejection): void;
  /** Asks for another plan, and carries it out. `why` tells routing what was wrong with the last. */
  askAgain(request: SipRequest, ownRoute: string, why: Partial<PlanRequest>): void;
}

export interface InitialBranch extends ForwardedBranch {
  readonly initial: InitialRequest;
  /** Set if the next hop is a phone: what to assert in its responses. */
  readonly calledIdentity: string;
  readonly aliases: AliasGroup | undefined;
  readonly responseEdits: readonly HeaderEdit[];
}

export interface InitialTarget extends Target<InitialBranch> {
  /** The request before the edits of this branch. */
  readonly received: SipRequest;
  /** The parts of the plan that it comes from. */
  readonly planned: Branch;
  readonly forwarding: Forwarding;
  /** A target to take its place. Undefined for a phone whose flows are all gone. */
  successor(planned: Branch, forwarding?: Forwarding): InitialTarget | undefined;
}

/** A request inside a dialog. It has one branch, so one context serves for both. */
export interface SubsequentRequest extends ForwardedRequest, ForwardedBranch {
  readonly exit: Exit;
}
