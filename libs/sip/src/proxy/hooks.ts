import type { SipRequest, SipResponse } from '../message/message';
import type { Uri } from '../message/uri';
import type { Flow, Hop } from '../transport/flow';
import type { BranchResult, Target } from './target';

/** Nothing from a hook that is done at once, and a promise from one that holds its message until that settles. */
export type MayWait = void | Promise<void>;

/** What a hook may do to a branch later, of its own accord. */
export interface RunningBranch {
  /** The next hop is known to have the request, so its time limit no longer applies. */
  markAlive(): void;
  /** Cancels with these Reason values, and fails with `result` without waiting for the next hop. */
  fail(reasons: readonly string[], result: BranchResult): void;
}

/** A target to try in the place of the one that failed; or word that the hook will go on with the request itself. */
export type Recovery<T> = T | 'taken over';

/**
 * What one step does to a forwarded request and its responses, in the order in which these things happen. A step has
 * only the hooks that it needs. `Context` is what is known of the request, and `Route` is where it is to go.
 *
 * The four hooks that may wait may also edit their message, and may throw a `Rejection`. Content-Length follows the
 * body by itself.
 */
export interface Hooks<Context, Route, T extends Target> {
  /** The request has come. */
  onRequest?(request: SipRequest, context: Context): MayWait;
  /** Every `onRequest` has let it pass, and its route is known. */
  onRouted?(request: SipRequest, context: Context, route: Route): MayWait;

  /** The turn of a target has come. With a result, its branch fails with that and nothing is sent. An ACK has no branch. */
  onBranch?(target: T, branch: RunningBranch): BranchResult | undefined;
  /** The next hop is a name, and the search for its addresses has begun: RFC 3263. */
  onLocate?(target: T, uri: Uri, located: Promise<readonly Hop[]>): void;
  /** Asked for each address of the next hop. With a result, that address is passed over to spare it the load. */
  holdBack?(target: T, hop: Hop): BranchResult | undefined;
  /** The request is about to leave over `flow`. Each address and each transport that is tried gets a fresh copy. */
  beforeSend?(request: SipRequest, target: T, flow: Flow): MayWait;
  /** Once for each address that shows that it has taken the request. */
  onTaken?(target: T, hop: Hop): void;
  /**
   * A response above 100 has come over `flow`, and our Via is gone. A 2xx may come again, even after the branch has
   * ended. If this throws, the response is dropped, and a final one gives way to the rejection.
   */
  onResponse?(response: SipResponse, context: T['context'], flow: Flow): MayWait;
  /** The branch has failed, with or without a sign of life from the next hop. A result takes the place of this one. */
  onFailure?(result: BranchResult, target: T, alive: boolean): BranchResult | undefined;
  /** After every `onFailure`. The first step that has a remedy wins, and the failure is not passed on. */
  recover?(result: BranchResult, target: T, alive: boolean): Recovery<T> | undefined;
  /** A response has passed every `onResponse`, or the branch has failed without one. */
  onBranchResult?(result: BranchResult, context: T['context']): void;

  /** A response, from a branch or of our own, is about to leave for the previous hop. */
  beforeResponse?(response: SipResponse, context: Context): void;
  /** True for a final response that is not to be sent. Only over a reliable transport, or the request would come again. */
  withholds?(response: SipResponse): boolean;
  onCancel?(context: Context): void;
  /** Once, after the first final response, however the request has ended. A hook may still be waiting then. */
  onFinal?(response: SipResponse, context: Context): void;
}
