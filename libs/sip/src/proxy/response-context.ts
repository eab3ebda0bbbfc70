import type { Timer } from '@cordboard/time';
import { createRefusal, createResponse, reasonOf } from '../message/build';
import type { SipRequest, SipResponse } from '../message/message';
import { InviteServerTransaction } from '../transaction/invite-server';
import type { ServerTransaction } from '../transaction/transaction-layer';
import { bestResponse } from './best-response';
import { Branch, type BranchOwner } from './branch';
import { EarlyDialogs } from './early-dialogs';
import type { HookList } from './hook-list';
import type { Recovery } from './hooks';
import type { ProxyStack } from './proxy-stack';
import type { BranchResult, Target } from './target';

/** A request as it has come, with its transaction and the mark by which a loop is known. */
export interface Incoming {
  readonly request: SipRequest;
  readonly transaction: ServerTransaction;
  readonly mark: string;
}

/** RFC 5393 5.3.1. */
const MAX_BREADTH = 60;
const COMPLETED_ELSEWHERE = [reasonOf(200, 'Call completed elsewhere')];

/** RFC 3261 16.7: the forking state of one request. It knows nothing of how targets are chosen. */
export class ResponseContext<Context, Route, T extends Target> implements BranchOwner<T> {
  /** Until the final response. */
  private request: SipRequest | undefined;
  private readonly transaction: ServerTransaction;
  private readonly mark: string;
  private groups: (readonly T[])[] = [];
  private active: readonly Branch<T>[] = [];
  private results: BranchResult[] = [];
  /** No new branch may start: after a CANCEL or a 6xx. */
  private stopped = false;
  private earlyDialogs: EarlyDialogs | undefined;
  private nextGroupMs = 0;
  private turn: Timer | undefined;

  constructor(
    private readonly stack: ProxyStack,
    private readonly hooks: HookList<Context, Route, T>,
    { request, transaction, mark }: Incoming,
    private readonly context: Context,
  ) {
    this.request = request;
    this.transaction = transaction;
    this.mark = mark;
    this.earlyDialogs = EarlyDialogs.wantedBy(request);
    if (transaction instanceof InviteServerTransaction) transaction.onCancel = (reasons) => this.cancel(reasons);
  }

  /** The request, until it has its final response. */
  get unanswered(): SipRequest | undefined {
    return this.request;
  }

  /** Tries the groups one after another, and the targets of a group all at once. A group has `nextGroupMs` if there is another. */
  forward(groups: readonly (readonly T[])[], nextGroupMs = 0): void {
    if (!this.request) return;
    this.nextGroupMs = nextGroupMs;
    const declared = this.request.get('Max-Breadth') ?? '';
    const breadth = /^\d+$/.test(declared) ? Math.min(Number(declared), MAX_BREADTH) : MAX_BREADTH;
    if (breadth === 0) return this.answer(createRefusal(this.request, 440, 'Max-Breadth is 0'));
    // RFC 5393 5.3.3: branches at once share the breadth, and a group wider than it goes in turns.
    for (const group of groups) {
      for (let start = 0; start < group.length; start += breadth) {
        const turn = group.slice(start, start + breadth);
        const share = String(Math.floor(breadth / turn.length));
        if (declared !== share) for (const { request } of turn) request.set('Max-Breadth', share);
        this.groups.push(turn);
      }
    }
    this.advance();
  }

  /** Sends a final response of our own, unless one has been sent, and cancels the branches with `reasons`. */
  answer(response: SipResponse, reasons: readonly string[] = []): void {
    if (this.request) this.respond(response, reasons);
  }

  /** As `answer`, for a request that was never taken on: no `beforeResponse` sees it. */
  turnAway(response: SipResponse): void {
    if (this.request) this.send(response, []);
  }

  relay(response: SipResponse, branch?: Branch<T>): void {
    if (branch && response.status < 200) this.earlyDialogs?.note(branch, response);
    this.respond(response, []);
  }

  private respond(response: SipResponse, reasons: readonly string[]): void {
    // Step 5: after a final response, only a 2xx to an INVITE goes on.
    const success = response.status >= 200 && response.status < 300;
    if (!this.request && !(success && this.transaction instanceof InviteServerTransaction)) return;
    const rejection = this.hooks.beforeResponse(response, this.context);
    if (!rejection) this.send(response, success ? COMPLETED_ELSEWHERE : reasons);
    else if (this.request && response.status >= 200) this.send(rejection.responseTo(this.request), reasons);
  }

  private send(response: SipResponse, reasons: readonly string[]): void {
    if (this.hooks.withholds(response)) this.transaction.drop();
    else this.transaction.respond(response);
    if (response.status < 200 || !this.request) return;
    this.request = this.earlyDialogs = undefined;
    this.results = [];
    this.stop(reasons); // Step 10
    this.hooks.onFinal(response, this.context);
  }

  ended(branch: Branch<T>, result: BranchResult, successor: Recovery<T> | undefined): void {
    this.active = this.active.filter((other) => other !== branch);
    if (!this.request || successor === 'taken over') return;
    if (!successor) this.results.push(result);
    if (result.status >= 600) this.stop([reasonOf(result.status)]); // Step 5
    // RFC 6228 6: the failure is held back, so the caller is told which early dialogs it has ended.
    if (successor || this.active.length > 0 || this.groups.length > 0)
      for (const response of this.earlyDialogs?.end(branch, result.status) ?? []) this.relay(response);
    if (successor) this.start([successor]);
    else this.advance();
  }

  /** RFC 3261 16.10. */
  private cancel(reasons: readonly string[]): void {
    this.hooks.onCancel(this.context);
    if (this.active.length === 0 && this.request) return this.answer(createResponse(this.request, 487));
    // What an earlier group answered no longer matters to a caller who has hung up.
    this.results = [];
    this.stop(reasons);
  }

  private stop(reasons: readonly string[]): void {
    this.groups = [];
    this.turn?.cancel();
    if (this.stopped) return;
    this.stopped = true;
    for (const branch of this.active) branch.cancel(reasons);
  }

  private advance(): void {
    if (!this.request || this.active.length > 0) return;
    this.turn?.cancel();
    const group = this.stopped ? undefined : this.groups.shift();
    if (!group) return this.relay(bestResponse(this.request, this.results));
    if (this.nextGroupMs > 0 && this.groups.length > 0) {
      this.turn = this.stack.clock.after(this.nextGroupMs, () => {
        for (const branch of this.active) branch.withdraw([reasonOf(408)], { status: 408, cause: 'nobody answered' });
      });
    }
    this.start(group);
  }

  private start(group: readonly T[]): void {
    const branches = group.map((target) => new Branch(this.stack, this.hooks, target, this.mark, this));
    this.active = this.active.concat(branches);
    for (const branch of branches) branch.start();
  }
}
