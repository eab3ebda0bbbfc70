import type { Timer } from '@cordboard/time';
import type { SipResponse } from '../message/message';
import type { ClientFailure } from '../transaction/client-user';
import type { Hop } from '../transport/flow';
import { Attempt, type AttemptOwner } from './attempt';
import { Forwarder, type Outgoing, type Sender, Unsendable } from './forwarder';
import { type BranchHookList, rejectedBy } from './hook-list';
import type { Recovery, RunningBranch } from './hooks';
import { dropFeedback } from './overload-params';
import type { ProxyStack } from './proxy-stack';
import type { Rejection } from './rejection';
import type { BranchResult, Target } from './target';

export interface BranchOwner<T extends Target> {
  /** A provisional response, or any 2xx, which may come again or after the branch has ended. */
  relay(response: SipResponse, branch: Branch<T>): void;
  /** Once per branch, with what a hook has done about its failure. */
  ended(branch: Branch<T>, result: BranchResult, recovery: Recovery<T> | undefined): void;
}

/** RFC 3261 16.6 step 11: more than three minutes. */
const TIMER_C = 181_000;
/** How long a silent address is given while there is another: long enough for the 100 of RFC 4320. */
const NEXT_ADDRESS_MS = 5000;

const NO_ADDRESS: BranchResult = { status: 503, cause: 'the next hop has no usable address', unsent: true };

const causeOf = (error: unknown): string => (error instanceof Error ? error.message : String(error));

/** Takes one target through its addresses (RFC 3263 4.3) to a final response. */
export class Branch<T extends Target> implements AttemptOwner, RunningBranch {
  private target: T | undefined;
  private forwarder: Forwarder<T> | undefined;
  /** Kept apart from the target, so that a repeated 2xx does not keep the request in memory. */
  private readonly context: T['context'];
  /** What a hook has said that it fails with, before anything is sent. */
  private readonly obsolete: BranchResult | undefined;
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
    private readonly hooks: BranchHookList<T>,
    target: T,
    mark: string,
    private readonly owner: BranchOwner<T>,
  ) {
    this.target = target;
    this.context = target.context;
    this.invite = target.request.method === 'INVITE';
    this.forwarded = target.request.has('Via');
    this.obsolete = hooks.onBranch(target, this);
    this.forwarder = new Forwarder(stack, hooks, target, mark);
  }

  start(): void {
    const { target, forwarder } = this;
    if (!target || !forwarder) return;
    if (this.obsolete) return this.end(this.obsolete);
    const limit = target.answerWithinMs;
    if (limit) this.deadline = this.stack.clock.after(limit, () => this.timeOut(`no answer within ${limit} ms`));
    const fail = (error: unknown): void =>
      this.end({ status: target.flow ? 430 : 503, cause: causeOf(error), unsent: true });
    if (target.flow) return forwarder.over(target.flow, this.senderTo(undefined, fail));
    forwarder.locate((hops) => {
      this.hops = hops;
      if (limit) this.patienceMs = Math.min(NEXT_ADDRESS_MS, limit / Math.min(hops.length, 4));
      this.tryNextHop(NO_ADDRESS);
    }, fail);
  }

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

  /** Cancels, and ends with `result` without waiting for the next hop. A 2xx that crosses the CANCEL still goes on. */
  withdraw(reasons: readonly string[], result: BranchResult): void {
    this.cancelled = true;
    this.fail(reasons, result);
  }

  /** As `withdraw`, but another target may take this one's place. */
  fail(reasons: readonly string[], result: BranchResult): void {
    if (this.invite) this.attempt?.cancel(reasons);
    else this.attempt?.abandon();
    this.end(result);
  }

  onResponse(attempt: Attempt, response: SipResponse): void {
    const { status } = response;
    const current = attempt === this.attempt;
    if (current && status < 200) this.markAlive(status > 100);
    if (current && status < 200 && this.invite && (status > 100 || !this.timerC)) this.restartTimerC();
    this.stack.overloadClient?.onFeedback(response.via.params, attempt.flow.remote);
    if (current && status !== 408 && (status < 500 || status >= 600)) this.noteTaken();
    if (status === 100) return;
    // 16.7 step 3: a response with no other Via cannot go on.
    if (!response.shift('Via').has('Via') && this.forwarded) {
      if (current && status >= 200) this.end({ status: 502, cause: 'the response lacks the Via of its request' });
      return;
    }
    const success = status >= 200 && status < 300;
    const wanted = (): boolean => success || attempt === this.attempt;
    if (!wanted()) return;
    // The next hop has answered in time, however long a hook holds its answer. After a 503 the limit is another's too.
    if (current && status >= 200) this.patience?.cancel();
    if (current && status >= 200 && status !== 503) for (const timer of [this.deadline, this.timerC]) timer?.cancel();
    dropFeedback(response);
    this.hooks.onResponse(response, this.context, attempt.flow, {
      callId: response.callId,
      wanted,
      proceed: () => this.accept(attempt, response),
      reject: (rejection) => this.discard(response, rejection),
    });
  }

  /** The hooks have let a response pass. */
  private accept(attempt: Attempt, response: SipResponse): void {
    const { status } = response;
    if (status === 503 && !this.takenUp) return this.failOver({ status, response }, retryAfterMs(response));
    if (status >= 300) return this.end({ status, response });
    this.hooks.onBranchResult({ status, response }, this.context);
    this.owner.relay(response, this);
    if (status < 200) return;
    // An address that we had given up on has answered after all.
    if (attempt !== this.attempt) this.attempt?.abandon();
    this.end({ status });
  }

  /** A 502 says that the next hop is at fault, so it counts as any other failure of that hop. */
  private discard({ status }: SipResponse, rejection: Rejection): void {
    const unusable = rejection.status === 502;
    if (unusable) this.stack.count('malformed_dropped');
    if (status >= 200) this.end(unusable ? { status: 502, cause: rejection.reason } : rejectedBy(rejection));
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
    if (this.target && this.hop && this.hop !== this.takenAt) this.hooks.onTaken(this.target, this.hop);
    this.takenAt = this.hop;
  }

  private tryNextHop(result: BranchResult): void {
    const { target, forwarder } = this;
    const hop = this.takeHop();
    if (!hop || !target || !forwarder || this.cancelled) return this.end(result);
    const heldBack = this.hooks.holdBack(target, hop);
    if (heldBack) return this.tryNextHop(heldBack);
    this.hop = hop;
    if (this.hops.length > 0) this.startPatience();
    const fail = (error: unknown): void =>
      this.failOver({ status: 503, cause: causeOf(error), unsent: error instanceof Unsendable });
    forwarder.towards(hop, this.senderTo(hop, fail));
  }

  private startPatience(): void {
    this.patience = this.stack.clock.after(this.patienceMs, () => {
      if (this.forwarder?.held) return this.startPatience();
      this.attempt?.abandon();
      this.failOver({ status: 408, cause: 'the next hop did not answer' });
    });
  }

  private senderTo(hop: Hop | undefined, fail: Sender['fail']): Sender {
    return {
      wanted: () => !!this.target && this.hop === hop,
      send: (outgoing: Outgoing) => void (this.attempt = new Attempt(this.stack, outgoing, this)),
      fail,
      reject: (rejection) => this.end(rejectedBy(rejection)),
    };
  }

  private takeHop(): Hop | undefined {
    const preferred = this.target?.preferred;
    if (!preferred) return this.hops.shift();
    const index = this.hops.findIndex(({ address, port }) => address === preferred.address && port === preferred.port);
    return this.hops.splice(Math.max(index, 0), 1)[0];
  }

  private failOver(result: BranchResult, deadMs?: number): void {
    this.patience?.cancel();
    this.attempt = undefined;
    if (this.hop) this.stack.locator.markDead(this.hop, deadMs);
    if (this.hop && !result.response && !result.unsent) this.stack.overloadClient?.onSilence(this.hop);
    if (this.takenUp) this.hops = [];
    if (this.hops.length > 0) this.stack.count('failovers');
    this.tryNextHop(result);
  }

  /** 16.8 */
  private restartTimerC(): void {
    this.timerC?.cancel();
    this.timerC = this.stack.clock.after(TIMER_C, () => this.timeOut('Timer C fired'));
  }

  private timeOut(cause: string): void {
    const held = this.forwarder?.held ?? false;
    if (this.hop && !this.alive && !held) {
      this.stack.locator.markDead(this.hop);
      this.stack.overloadClient?.onSilence(this.hop);
    }
    this.attempt?.abandon();
    // RFC 4320 forbids a 408 to other requests, and their senders are still waiting.
    const unsent = held || (!this.hop && !this.attempt);
    this.end({ status: this.cancelled ? 487 : this.invite ? 408 : 504, cause, unsent });
  }

  private end(ending: BranchResult): void {
    const { target } = this;
    if (!target) return;
    for (const timer of [this.patience, this.deadline, this.timerC]) timer?.cancel();
    this.target = this.forwarder = this.attempt = this.patience = this.deadline = this.timerC = undefined;
    const { hooks, alive } = this;
    const failed = ending.status >= 300 && !this.cancelled;
    const result = failed ? hooks.onFailure(ending, target, alive) : ending;
    const recovery = failed && !ending.rejection ? hooks.recover(result, target, alive) : undefined;
    if (result.status >= 300) hooks.onBranchResult(result, this.context);
    this.owner.ended(this, result, recovery);
  }
}

/** RFC 3261 21.5.4, capped so that one answer cannot shut an address out for long. */
function retryAfterMs(response: SipResponse): number | undefined {
  const seconds = parseInt(response.get('Retry-After') ?? '', 10);
  return seconds >= 0 ? 1000 * Math.min(seconds, 300) : undefined;
}
