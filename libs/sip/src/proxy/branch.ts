import type { Timer } from '@cordboard/time';
import type { SipResponse } from '../message/message';
import type { ClientFailure } from '../transaction/client-user';
import type { Flow, Hop } from '../transport/flow';
import { Attempt, type AttemptOwner } from './attempt';
import {
  Forwarder,
  type Outcome,
  type Outgoing,
  type ProxyStack,
  type Target,
  Unsendable,
  UnusableResponse,
} from './forwarder';
import { dropFeedback } from './overload-params';

export interface BranchOwner {
  /** A provisional response, or any 2xx, which may come again or after the branch has ended. */
  relay(response: SipResponse, branch: Branch): void;
  /** Once per branch. `recovered` says that the target's owner has taken over; otherwise a `successor` may. */
  ended(branch: Branch, outcome: Outcome, recovered: boolean, successor?: Target): void;
}

/** RFC 3261 16.6 step 11: more than three minutes. */
const TIMER_C = 181_000;
/** How long a silent address is given while there is another: long enough for the 100 of RFC 4320. */
const NEXT_ADDRESS_MS = 5000;

const NO_ADDRESS: Outcome = { status: 503, cause: 'the next hop has no usable address', unsent: true };

const causeOf = (error: unknown): string => (error instanceof Error ? error.message : String(error));

/** Takes one target through its addresses (RFC 3263 4.3) to a final response. */
export class Branch implements AttemptOwner {
  private target: Target | undefined;
  private forwarder: Forwarder | undefined;
  /** Kept apart from the target, so that a repeated 2xx does not keep the request in memory. */
  private readonly editResponse: Target['onResponse'];
  private readonly invite: boolean;
  /** False for a request of our own, whose responses end here. */
  private readonly forwarded: boolean;
  private hops: Hop[] = [];
  private hop: Hop | undefined;
  private takenAt: Hop | undefined;
  private attempt: Attempt | undefined;
  private alive = false;
  /** The next hop has acted on the request, so another address would act on it twice. A 100 does not show that. */
  private takenUp = false;
  private cancelled = false;
  private patienceMs = NEXT_ADDRESS_MS;
  private patience: Timer | undefined;
  private deadline: Timer | undefined;
  private timerC: Timer | undefined;

  constructor(
    private readonly stack: ProxyStack,
    target: Target,
    mark: string,
    private readonly owner: BranchOwner,
  ) {
    this.target = target;
    this.editResponse = target.onResponse;
    this.invite = target.request.method === 'INVITE';
    this.forwarded = target.request.has('Via');
    this.forwarder = new Forwarder(stack, target, mark);
  }

  async start(): Promise<void> {
    const { target, forwarder } = this;
    if (!target || !forwarder) return;
    const obsolete = target.obsolete?.();
    if (obsolete) return this.end(obsolete);
    const limit = target.answerWithinMs;
    if (limit) this.deadline = this.stack.clock.after(limit, () => this.timeOut(`no answer within ${limit} ms`));
    try {
      if (target.flow) return this.send(forwarder.onFlow(target.flow));
      const hops = forwarder.hops();
      this.hops = hops instanceof Promise ? await hops : hops;
    } catch (error) {
      return this.end({ status: target.flow ? 430 : 503, cause: causeOf(error), unsent: true });
    }
    if (limit) this.patienceMs = Math.min(NEXT_ADDRESS_MS, limit / Math.min(this.hops.length, 4));
    void this.tryNextHop(NO_ADDRESS);
  }

  /** The next hop is known to have the request, so its time limit and default handling no longer apply. */
  markAlive(takenUp = true): void {
    this.noteTaken();
    this.alive = true;
    this.takenUp ||= takenUp;
    this.deadline?.cancel();
    this.patience?.cancel();
  }

  cancel(reasons: readonly string[]): void {
    this.cancelled = true;
    if (this.attempt) this.attempt.cancel(reasons);
    else this.end({ status: 487 });
  }

  /** Cancels, and ends with `outcome` without waiting for the next hop. A 2xx that crosses the CANCEL still goes on. */
  withdraw(reasons: readonly string[], outcome: Outcome): void {
    this.cancelled = true;
    this.fail(reasons, outcome);
  }

  /** As `withdraw`, but another target may take this one's place. */
  fail(reasons: readonly string[], outcome: Outcome): void {
    if (this.invite) this.attempt?.cancel(reasons);
    else this.attempt?.abandon();
    this.end(outcome);
  }

  onResponse(attempt: Attempt, response: SipResponse): void {
    const { status } = response;
    const current = attempt === this.attempt;
    if (current && status < 200) this.markAlive(status > 100);
    if (current && status < 200 && this.invite && (status > 100 || !this.timerC)) this.restartTimerC();
    this.stack.overloadClient?.onFeedback(response.via.params, attempt.flow.remote);
    if (current && status !== 408 && (status < 500 || status >= 600)) this.noteTaken();
    if (status === 100) return;
    if (current && status < 200) this.target?.onConfirmed?.();
    // 16.7 step 3: a response with no other Via cannot go on.
    if (!response.shift('Via').has('Via') && this.forwarded) {
      if (current && status >= 200) this.end({ status: 502, cause: 'the response lacks the Via of its request' });
      return;
    }
    const success = status >= 200 && status < 300;
    if (!success && !current) return;
    dropFeedback(response);
    const fault = this.edit(response, attempt.flow);
    if (fault) {
      if (status >= 200) this.end({ status: 502, cause: fault });
    } else if (success) {
      this.owner.relay(response, this);
      // An address that we had given up on has answered after all.
      if (!current) this.attempt?.abandon();
      this.end({ status });
    } else if (status < 200) this.owner.relay(response, this);
    else if (status === 503 && !this.takenUp) this.failOver({ status, response }, retryAfterMs(response));
    else this.end({ status, response });
  }

  onFailure(attempt: Attempt, failure: ClientFailure): void {
    if (attempt !== this.attempt) return;
    if (this.cancelled) this.end({ status: 487 });
    else if (failure === 'transport')
      this.failOver({ status: this.target?.flow ? 430 : 503, cause: 'the connection closed' });
    else if (attempt.heard) this.end({ status: 408, cause: 'the next hop gave no final response' });
    else this.failOver({ status: 408, cause: 'the next hop did not answer' });
  }

  private noteTaken(): void {
    if (this.hop && this.hop !== this.takenAt) this.target?.onTaken?.(this.hop);
    this.takenAt = this.hop;
  }

  /** Returns what is wrong with the response, if it cannot go on. */
  private edit(response: SipResponse, flow: Flow): string | undefined {
    try {
      this.editResponse?.(response, flow);
      return undefined;
    } catch (error) {
      this.stack.count('malformed_dropped');
      return error instanceof UnusableResponse ? error.message : 'the response is malformed';
    }
  }

  private async tryNextHop(outcome: Outcome): Promise<void> {
    const hop = this.takeHop();
    if (!hop || !this.forwarder || this.cancelled) return this.end(outcome);
    const heldBack = this.target?.holdBack?.(hop);
    if (heldBack) return this.tryNextHop(heldBack);
    this.hop = hop;
    if (this.hops.length > 0) {
      this.patience = this.stack.clock.after(this.patienceMs, () => {
        this.attempt?.abandon();
        this.failOver({ status: 408, cause: 'the next hop did not answer' });
      });
    }
    try {
      const way = this.forwarder.towards(hop);
      const outgoing = way instanceof Promise ? await way : way;
      if (this.target && this.hop === hop) this.send(outgoing);
    } catch (error) {
      if (this.target && this.hop === hop)
        this.failOver({ status: 503, cause: causeOf(error), unsent: error instanceof Unsendable });
    }
  }

  private takeHop(): Hop | undefined {
    const preferred = this.target?.preferred;
    if (!preferred) return this.hops.shift();
    const index = this.hops.findIndex(({ address, port }) => address === preferred.address && port === preferred.port);
    return this.hops.splice(Math.max(index, 0), 1)[0];
  }

  private send(outgoing: Outgoing): void {
    this.attempt = new Attempt(this.stack, outgoing, this);
  }

  private failOver(outcome: Outcome, deadMs?: number): void {
    this.patience?.cancel();
    this.attempt = undefined;
    if (this.hop) this.stack.locator.markDead(this.hop, deadMs);
    if (this.hop && !outcome.response && !outcome.unsent) this.stack.overloadClient?.onSilence(this.hop);
    if (this.takenUp) this.hops = [];
    if (this.hops.length > 0) this.stack.count('failovers');
    void this.tryNextHop(outcome);
  }

  /** 16.8 */
  private restartTimerC(): void {
    this.timerC?.cancel();
    this.timerC = this.stack.clock.after(TIMER_C, () => this.timeOut('Timer C fired'));
  }

  private timeOut(cause: string): void {
    if (this.hop && !this.alive) {
      this.stack.locator.markDead(this.hop);
      this.stack.overloadClient?.onSilence(this.hop);
    }
    this.attempt?.abandon();
    // RFC 4320 forbids a 408 to other requests, and their senders are still waiting.
    this.end({ status: this.cancelled ? 487 : this.invite ? 408 : 504, cause, unsent: !this.hop && !this.attempt });
  }

  private end(result: Outcome): void {
    const { target } = this;
    if (!target) return;
    for (const timer of [this.patience, this.deadline, this.timerC]) timer?.cancel();
    this.target = this.forwarder = this.attempt = this.patience = this.deadline = this.timerC = undefined;
    target.onConfirmed?.();
    const failed = result.status >= 300 && !this.cancelled;
    const outcome = (failed && target.amend?.(result, this.alive)) || result;
    const recovered = failed && (target.recover?.(outcome, this.alive) ?? false);
    this.owner.ended(
      this,
      outcome,
      recovered,
      failed && !recovered ? target.replace?.(outcome, this.alive) : undefined,
    );
  }
}

/** Sends a request of our own, other than an INVITE, and resolves with its final status. */
export function originate(stack: ProxyStack, target: Target): Promise<number> {
  return new Promise((resolve) => {
    void new Branch(stack, target, 'own', {
      relay: () => undefined,
      ended: (_, { status }) => resolve(status),
    }).start();
  });
}

/** RFC 3261 21.5.4, capped so that one answer cannot shut an address out for long. */
function retryAfterMs(response: SipResponse): number | undefined {
  const seconds = parseInt(response.get('Retry-After') ?? '', 10);
  return seconds >= 0 ? 1000 * Math.min(seconds, 300) : undefined;
}
