import type { Decision } from '@cordboard/contracts';
import { decisionOf, type DialogHooks, type InitialHooks, Slot } from '@cordboard/cscf';
import {
  type BranchResult,
  createRefusal,
  type Flow,
  type Hop,
  isReliable,
  Rejection,
  type SipRequest,
  type SipResponse,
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
import type { Tokens } from '@cordboard/tokens';
import type { NoteRejection } from '../history/rejection-log';
import { type LoadFilteringPorts, subscribeToLoadFilters } from './load-filtering';
import { urgencyOf } from './urgency';

type Note = (clause: string, reason: string) => void;

/** What is known of a branch of an initial request. */
interface Guarded {
  readonly category: Category;
  /** The windows of RFC 7200 in which it counts until the next hop has confirmed it. */
  readonly entered: Window[];
  /** What the rules make of it, once they have been asked. */
  filtered: BranchResult | false | undefined;
}

const GUARDED = new Slot<Guarded>();
/** Why the last address did not get a request inside a dialog. */
const HELD_BACK = new Slot<Decision>();

/** RFC 7339 5.10.1. A REGISTER that answers a challenge finishes what the server has begun. */
function categoryOf({ method }: SipRequest, urgency: Urgency): Category {
  if (urgency === 'emergency' || urgency === 'priority') return urgency;
  return urgency === 'answer' && method === 'REGISTER' ? 'begun' : 'new';
}

/** Keeps from a next hop what it has asked not to get, by RFC 7200 or RFC 7339. */
export class NextHopGuard {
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

  notify(request: SipRequest): void {
    const fault = this.client?.notify(request);
    if (fault) throw new Rejection(fault.status, fault.clause, fault.reason);
  }

  /** RFC 7200 5.4: whether it only stands for a request that is to get no response. */
  isDropped(response: SipResponse): boolean {
    return !!this.client && this.dropped.has(response);
  }

  initialHooks(tokens: Tokens): InitialHooks {
    if (!this.client && !this.feedback) return {};
    return {
      onBranch({ request, context }) {
        // The urgency is that of the request as it leaves, its claims checked.
        const category = categoryOf(request, urgencyOf(request, context.initial.sender, tokens));
        // RFC 7200 4.8 spares what is urgent.
        GUARDED.set(context, { category, entered: [], filtered: category === 'new' ? undefined : false });
      },
      holdBack: ({ request, context }, hop) => {
        const guarded = GUARDED.get(context);
        if (!guarded) return undefined;
        const note: Note = (clause, reason) => context.initial.note(clause, reason);
        // A rule is about the next hop as a whole, so it is asked once.
        guarded.filtered ??= this.byRule(request, context.inbound, guarded.entered, note);
        return guarded.filtered || this.byFeedback(request, hop, guarded.category, note);
      },
      onBranchResult(_, branch) {
        for (const window of GUARDED.get(branch)?.entered.splice(0) ?? []) window.unconfirmed--;
      },
      withholds: (response) => this.isDropped(response),
    };
  }

  /** `noteRejection` is told if no address gets the request. */
  dialogHooks(noteRejection: NoteRejection): DialogHooks {
    if (!this.feedback) return {};
    return {
      holdBack: ({ request, context }, hop) => {
        HELD_BACK.take(context);
        return this.holdBackLater(request, hop, (clause, reason) => HELD_BACK.set(context, decisionOf(clause, reason)));
      },
      onFailure({ heldBack }, { request, context }) {
        const decision = HELD_BACK.get(context);
        if (decision) noteRejection(request, context.inbound, { ...decision, status: heldBack ? 503 : 500 });
      },
    };
  }

  /** For a request inside a dialog, or of our own. No rule is about those. */
  holdBackLater(request: SipRequest, hop: Hop, note: Note = () => undefined): BranchResult | undefined {
    if (!this.feedback) return undefined;
    // A BYE takes load off the server.
    const category = request.method === 'BYE' || request.has('Resource-Priority') ? 'priority' : 'begun';
    return this.byFeedback(request, hop, category, note);
  }

  /** RFC 7200 5.4. */
  private byRule(request: SipRequest, inbound: Flow, entered: Window[], note: Note): BranchResult | false {
    const rule = this.filters.stopping(request, entered);
    if (!rule) return false;
    // Over UDP, silence would only bring retransmissions.
    const drops = rule.drop && isReliable(inbound);
    const action = drops ? 'drops the request, without a response' : 'keeps the request from its next hop';
    const reason = `the load-control rule ${rule.id.slice(0, 64)} ${action}`;
    this.ports.stack.count('held_by_rule');
    note('RFC 7200 5.4', reason);
    const status = rule.redirection.length > 0 ? 302 : 503;
    const response = createRefusal(request, status, reason).set(
      'Contact',
      ...rule.redirection.map((uri) => `<${uri}>`),
    );
    if (drops) this.dropped.add(response);
    return { status, response, heldBack: true };
  }

  /** RFC 7339, which is about one address of the next hop. */
  private byFeedback(request: SipRequest, hop: Hop, category: Category, note: Note): BranchResult | undefined {
    // An emergency request has nothing to lose by being a probe.
    if (category !== 'emergency' && this.feedback?.hasGivenUp(hop)) {
      const cause = 'the next hop has failed again and again, and is only probed';
      this.ports.stack.count('held_by_silence');
      note('RFC 7339 5.9', cause);
      return { status: 503, cause };
    }
    const percent = this.feedback?.holdsBack(hop, category);
    if (!percent) return undefined;
    const reason = `the next hop asks for ${percent}% less`;
    this.ports.stack.count('held_by_feedback');
    note('RFC 7339 5.5', reason);
    return { status: 503, response: createRefusal(request, 503, reason), heldBack: true };
  }
}
