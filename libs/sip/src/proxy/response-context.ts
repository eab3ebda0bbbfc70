import type { Timer } from '@cordboard/time';
import { createRefusal, createResponse, reasonOf } from '../message/build';
import type { SipRequest, SipResponse } from '../message/message';
import { InviteServerTransaction } from '../transaction/invite-server';
import type { ServerTransaction } from '../transaction/transaction-layer';
import { bestResponse } from './best-response';
import { Branch, type BranchOwner } from './branch';
import { EarlyDialogs } from './early-dialogs';
import type { Outcome, ProxyStack, Target } from './forwarder';

export interface ContextHooks {
  /** Last edits to each response on its way to the previous hop. */
  beforeResponse?(response: SipResponse): void;
  /** True for a final response that is not to be sent. Only over a reliable transport, or the request would come again. */
  withholds?(response: SipResponse): boolean;
  onBranch?(branch: Branch, target: Target): void;
  /** Each response but 100 from a branch, or what stands for one that did not come. */
  onBranchResponse?(branch: Branch, outcome: Outcome): void;
  onCancel?(): void;
  /** Once, with the first final response. */
  onFinal?(response: SipResponse): void;
}

/** RFC 5393 5.3.1. */
const MAX_BREADTH = 60;
const COMPLETED_ELSEWHERE = [reasonOf(200, 'Call completed elsewhere')];

/** RFC 3261 16.7: the forking state of one request. It knows nothing of how targets are chosen. */
export class ResponseContext implements BranchOwner {
  /** Until the final response. */
  private request: SipRequest | undefined;
  private groups: (readonly Target[])[] = [];
  private active: readonly Branch[] = [];
  private outcomes: Outcome[] = [];
  /** No new branch may start: after a CANCEL or a 6xx. */
  private stopped = false;
  private earlyDialogs: EarlyDialogs | undefined;
  private nextGroupMs = 0;
  private turn: Timer | undefined;

  constructor(
    private readonly stack: ProxyStack,
    request: SipRequest,
    private readonly transaction: ServerTransaction,
    private readonly mark: string,
    private readonly hooks: ContextHooks = {},
  ) {
    this.request = request;
    this.earlyDialogs = EarlyDialogs.wantedBy(request);
    if (transaction instanceof InviteServerTransaction) transaction.onCancel = (reasons) => this.cancel(reasons);
  }

  get finished(): boolean {
    return this.request === undefined;
  }

  /** Tries the groups one after another, and the targets of a group all at once. A group has `nextGroupMs` if there is another. */
  forward(groups: readonly (readonly Target[])[], nextGroupMs = 0): void {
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

  relay(response: SipResponse, branch?: Branch): void {
    if (branch) this.hooks.onBranchResponse?.(branch, { status: response.status, response });
    if (branch && response.status < 200) this.earlyDialogs?.note(branch, response);
    this.respond(response, []);
  }

  private respond(response: SipResponse, reasons: readonly string[]): void {
    // Step 5: after a final response, only a 2xx to an INVITE goes on.
    const success = response.status >= 200 && response.status < 300;
    if (!this.request && !(success && this.transaction instanceof InviteServerTransaction)) return;
    this.hooks.beforeResponse?.(response);
    if (this.hooks.withholds?.(response)) this.transaction.drop();
    else this.transaction.respond(response);
    if (response.status < 200 || !this.request) return;
    this.request = this.earlyDialogs = undefined;
    this.outcomes = [];
    this.stop(success ? COMPLETED_ELSEWHERE : reasons); // Step 10
    this.hooks.onFinal?.(response);
  }

  ended(branch: Branch, outcome: Outcome, recovered: boolean, successor?: Target): void {
    this.active = this.active.filter((other) => other !== branch);
    if (outcome.status >= 300) this.hooks.onBranchResponse?.(branch, outcome);
    if (!this.request || recovered) return;
    if (!successor) this.outcomes.push(outcome);
    if (outcome.status >= 600) this.stop([reasonOf(outcome.status)]); // Step 5
    // RFC 6228 6: the failure is held back, so the caller is told which early dialogs it has ended.
    if (successor || this.active.length > 0 || this.groups.length > 0)
      for (const response of this.earlyDialogs?.end(branch, outcome.status) ?? []) this.relay(response);
    if (successor) this.start([successor]);
    else this.advance();
  }

  /** RFC 3261 16.10. */
  private cancel(reasons: readonly string[]): void {
    this.hooks.onCancel?.();
    if (this.active.length === 0 && this.request) return this.answer(createResponse(this.request, 487));
    // What an earlier group answered no longer matters to a caller who has hung up.
    this.outcomes = [];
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
    if (!group) return this.relay(bestResponse(this.request, this.outcomes));
    if (this.nextGroupMs > 0 && this.groups.length > 0) {
      this.turn = this.stack.clock.after(this.nextGroupMs, () => {
        for (const branch of this.active) branch.withdraw([reasonOf(408)], { status: 408, cause: 'nobody answered' });
      });
    }
    this.start(group);
  }

  private start(group: readonly Target[]): void {
    const branches = group.map((target) => {
      const branch = new Branch(this.stack, target, this.mark, this);
      this.hooks.onBranch?.(branch, target);
      return branch;
    });
    this.active = this.active.concat(branches);
    for (const branch of branches) void branch.start();
  }
}
