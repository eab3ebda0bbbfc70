import type { Decision } from '@cordboard/contracts';
import {
  createRefusal,
  type Flow,
  type Hop,
  isReliable,
  type Outcome,
  type SipRequest,
  type SipResponse,
  type Target,
} from '@cordboard/sip';
import {
  type Category,
  type FeedbackClient,
  isLoadControl,
  LoadControlClient,
  LoadFilters,
  type Urgency,
  type Window,
} from '@cordboard/sip-overload';
import { decisionOf } from '../history/record';
import type { Refusal } from '../ports';
import { type LoadFilteringPorts, subscribeToLoadFilters } from './load-filtering';

type Note = (decision: Decision) => void;

/** RFC 7339 5.10.1. A REGISTER that answers a challenge finishes what the server has begun. */
function categoryOf({ method }: SipRequest, urgency: Urgency): Category {
  if (urgency === 'emergency' || urgency === 'priority') return urgency;
  return urgency === 'answer' && method === 'REGISTER' ? 'begun' : 'new';
}

/** Keeps from a next hop what it has asked not to get, by RFC 7200 or RFC 7339. */
export class LoadControl {
  private readonly filters: LoadFilters;
  private readonly client: LoadControlClient | undefined;
  private readonly dropped = new WeakSet<SipResponse>();

  constructor(
    private readonly ports: LoadFilteringPorts,
    private readonly feedback: FeedbackClient | undefined,
  ) {
    ({ filters: this.filters, client: this.client } = subscribeToLoadFilters(ports));
  }

  /** Whether a request inside a dialog is a NOTIFY for the S-CSCF itself. */
  isNotified(request: SipRequest): boolean {
    return !!this.client && request.method === 'NOTIFY' && isLoadControl(request);
  }

  notify(request: SipRequest): Refusal | undefined {
    return this.client?.notify(request);
  }

  /** RFC 7200 5.4: whether it only stands for a request that is to get no response. */
  isDropped(response: SipResponse): boolean {
    return !!this.client && this.dropped.has(response);
  }

  /** For a branch of an initial request. `urgency` is that of the request as it leaves, its claims checked. */
  guard(target: Target, inbound: Flow, urgency: () => Urgency, note: Note): void {
    if (!this.client && !this.feedback) return;
    const { request } = target;
    const category = categoryOf(request, urgency());
    const entered: Window[] = [];
    // A rule is about the next hop as a whole, so it is asked once. RFC 7200 4.8 spares what is urgent.
    let filtered: Outcome | false | undefined = category === 'new' ? undefined : false;
    target.holdBack = (hop) =>
      (filtered ??= this.byRule(request, inbound, entered, note)) || this.byFeedback(request, hop, category, note);
    target.onConfirmed = () => {
      for (const window of entered.splice(0)) window.unconfirmed--;
    };
  }

  /** For a request inside a dialog, or of our own. No rule is about those. `refused` is told if no address gets it. */
  guardSubsequent(target: Target, refused?: (refusal: Refusal) => void): void {
    if (!this.feedback) return;
    const { request } = target;
    // A BYE takes load off the server.
    const category = request.method === 'BYE' || request.has('Resource-Priority') ? 'priority' : 'begun';
    let decision: Decision | undefined;
    target.holdBack = (hop) => {
      decision = undefined;
      return this.byFeedback(request, hop, category, (one) => (decision = one));
    };
    target.amend = (outcome) => {
      if (decision)
        refused?.({ status: outcome.heldBack ? 503 : 500, clause: decision.clause, reason: decision.reason });
      return outcome;
    };
  }

  /** RFC 7200 5.4. */
  private byRule(request: SipRequest, inbound: Flow, entered: Window[], note: Note): Outcome | false {
    const rule = this.filters.stopping(request, entered);
    if (!rule) return false;
    // Over UDP, silence would only bring retransmissions.
    const drops = rule.drop && isReliable(inbound);
    const action = drops ? 'drops the request, without a response' : 'keeps the request from its next hop';
    const reason = `the load-control rule ${rule.id.slice(0, 64)} ${action}`;
    this.ports.stack.count('held_by_rule');
    note(decisionOf('RFC 7200 5.4', reason));
    const status = rule.redirection.length > 0 ? 302 : 503;
    const response = createRefusal(request, status, reason).set(
      'Contact',
      ...rule.redirection.map((uri) => `<${uri}>`),
    );
    if (drops) this.dropped.add(response);
    return { status, response, heldBack: true };
  }

  /** RFC 7339, which is about one address of the next hop. */
  private byFeedback(request: SipRequest, hop: Hop, category: Category, note: Note): Outcome | undefined {
    // An emergency request has nothing to lose by being a probe.
    if (category !== 'emergency' && this.feedback?.hasGivenUp(hop)) {
      const cause = 'the next hop has failed again and again, and is only probed';
      this.ports.stack.count('held_by_silence');
      note(decisionOf('RFC 7339 5.9', cause));
      return { status: 503, cause };
    }
    const percent = this.feedback?.holdsBack(hop, category);
    if (!percent) return undefined;
    const reason = `the next hop asks for ${percent}% less`;
    this.ports.stack.count('held_by_feedback');
    note(decisionOf('RFC 7339 5.5', reason));
    return { status: 503, response: createRefusal(request, 503, reason), heldBack: true };
  }
}
