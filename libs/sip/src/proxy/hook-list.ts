import { type SipMessage, type SipRequest, SipResponse } from '../message/message';
import { SipSyntaxError } from '../message/syntax';
import type { Uri } from '../message/uri';
import type { Flow, Hop } from '../transport/flow';
import type { HookRunner } from './hook-runner';
import type { Hooks, MayWait, Recovery, RunningBranch } from './hooks';
import { Rejection } from './rejection';
import type { BranchResult, Target } from './target';

/** What is to happen to a message after hooks that may wait. */
export interface Continuation {
  /** The Call-ID, if the message is to keep its place among those of its call. */
  readonly callId: string | undefined;
  /** False once the message is of no more use, as after a CANCEL. */
  readonly wanted: () => boolean;
  proceed(): void;
  reject(rejection: Rejection): void;
}

type ByName<H> = { readonly [Name in keyof H]-?: readonly NonNullable<H[Name]>[] };

export const rejectedBy = (rejection: Rejection): BranchResult => ({
  status: rejection.status,
  cause: rejection.reason,
  unsent: true,
  rejection,
});

/** A hook may have changed the body. A message without Content-Length gets one when it is printed. */
function mendLength(message: SipMessage, before: number): void {
  const { length } = message.body;
  if (length !== before && message.has('Content-Length')) message.set('Content-Length', String(length));
}

/**
 * The steps that a kind of request goes through. Each hook is called in the order of the list, for a request and for
 * a response alike. An error in a hook is reported, and the request still gets its final response.
 */
export class HookList<Context, Route, T extends Target> {
  /** Sorted once, so that a step costs nothing at the points where it has no hook. */
  private readonly hooks: ByName<Hooks<Context, Route, T>>;

  constructor(
    steps: readonly Hooks<Context, Route, T>[],
    private readonly runner: HookRunner,
  ) {
    const all = <H>(pick: (step: Hooks<Context, Route, T>) => H | undefined): H[] =>
      steps.flatMap((step) => pick(step) ?? []);
    this.hooks = {
      onRequest: all((step) => step.onRequest?.bind(step)),
      onRouted: all((step) => step.onRouted?.bind(step)),
      onBranch: all((step) => step.onBranch?.bind(step)),
      onLocate: all((step) => step.onLocate?.bind(step)),
      holdBack: all((step) => step.holdBack?.bind(step)),
      beforeSend: all((step) => step.beforeSend?.bind(step)),
      onTaken: all((step) => step.onTaken?.bind(step)),
      onResponse: all((step) => step.onResponse?.bind(step)),
      onFailure: all((step) => step.onFailure?.bind(step)),
      recover: all((step) => step.recover?.bind(step)),
      onBranchResult: all((step) => step.onBranchResult?.bind(step)),
      beforeResponse: all((step) => step.beforeResponse?.bind(step)),
      withholds: all((step) => step.withholds?.bind(step)),
      onCancel: all((step) => step.onCancel?.bind(step)),
      onFinal: all((step) => step.onFinal?.bind(step)),
    };
  }

  onRequest(request: SipRequest, context: Context, next: Continuation): void {
    const hooks = this.hooks.onRequest;
    this.run(request, hooks.length, (index) => hooks[index]?.(request, context), next);
  }

  onRouted(request: SipRequest, context: Context, route: Route, next: Continuation): void {
    const hooks = this.hooks.onRouted;
    this.run(request, hooks.length, (index) => hooks[index]?.(request, context, route), next);
  }

  /** Every step learns of the branch, and the first result counts. */
  onBranch(target: T, branch: RunningBranch): BranchResult | undefined {
    let first: BranchResult | undefined;
    const error = this.each(this.hooks.onBranch, (hook) => {
      const result = hook(target, branch);
      if (result) first ??= result;
    });
    return error ? rejectedBy(error) : first;
  }

  onLocate(target: T, uri: Uri, located: Promise<readonly Hop[]>): void {
    this.each(this.hooks.onLocate, (hook) => hook(target, uri, located));
  }

  holdBack(target: T, hop: Hop): BranchResult | undefined {
    let result: BranchResult | undefined;
    this.each(this.hooks.holdBack, (hook) => (result ??= hook(target, hop)));
    return result;
  }

  beforeSend(request: SipRequest, target: T, flow: Flow, next: Continuation): void {
    const hooks = this.hooks.beforeSend;
    this.run(request, hooks.length, (index) => hooks[index]?.(request, target, flow), next);
  }

  onTaken(target: T, hop: Hop): void {
    this.each(this.hooks.onTaken, (hook) => hook(target, hop));
  }

  onResponse(response: SipResponse, context: T['context'], flow: Flow, next: Continuation): void {
    const hooks = this.hooks.onResponse;
    this.run(response, hooks.length, (index) => hooks[index]?.(response, context, flow), next);
  }

  onFailure(failure: BranchResult, target: T, alive: boolean): BranchResult {
    let result = failure;
    this.each(this.hooks.onFailure, (hook) => (result = hook(result, target, alive) || result));
    return result;
  }

  recover(result: BranchResult, target: T, alive: boolean): Recovery<T> | undefined {
    let recovery: Recovery<T> | undefined;
    this.each(this.hooks.recover, (hook) => (recovery ??= hook(result, target, alive)));
    return recovery;
  }

  onBranchResult(result: BranchResult, context: T['context']): void {
    this.each(this.hooks.onBranchResult, (hook) => hook(result, context));
  }

  /** With a rejection, the response must not be sent: it may still have what a step was to take out. */
  beforeResponse(response: SipResponse, context: Context): Rejection | undefined {
    const { length } = response.body;
    const rejection = this.each(this.hooks.beforeResponse, (hook) => hook(response, context));
    mendLength(response, length);
    return rejection;
  }

  withholds(response: SipResponse): boolean {
    let withheld = false;
    this.each(this.hooks.withholds, (hook) => (withheld ||= hook(response)));
    return withheld;
  }

  onCancel(context: Context): void {
    this.each(this.hooks.onCancel, (hook) => hook(context));
  }

  onFinal(response: SipResponse, context: Context): void {
    this.each(this.hooks.onFinal, (hook) => hook(response, context));
  }

  /** What to answer for something that was thrown. Anything but a rejection is a fault of ours, and is reported. */
  rejectionFor(error: unknown, reason = 'a step has failed'): Rejection {
    if (error instanceof Rejection) return error;
    this.runner.onError(error);
    return new Rejection(500, 'RFC 3261 21.5', reason);
  }

  /** Calls them all, even after one has failed, since the others may have something to let go of. */
  private each<H>(hooks: readonly H[], call: (hook: H) => unknown): Rejection | undefined {
    let rejection: Rejection | undefined;
    for (const hook of hooks) {
      try {
        call(hook);
      } catch (error) {
        rejection = this.rejectionFor(error);
      }
    }
    return rejection;
  }

  private run(message: SipMessage, count: number, call: (index: number) => MayWait, next: Continuation): void {
    const { length } = message.body;
    const done = (error: Error | undefined): void => {
      mendLength(message, length);
      if (!error) next.proceed();
      else if (message instanceof SipResponse && error instanceof SipSyntaxError)
        next.reject(new Rejection(502, 'RFC 3261 21.5.3', 'the response is malformed'));
      else next.reject(this.rejectionFor(error));
    };
    this.runner.run({ callId: next.callId, count, call, wanted: next.wanted, done });
  }
}

/** The part of a list that a branch calls. */
export type BranchHookList<T extends Target> = Omit<
  HookList<never, never, T>,
  'onRequest' | 'onRouted' | 'beforeResponse' | 'onCancel' | 'onFinal'
>;
