import type { SipRequest, SipResponse } from '../message/message';
import type { Flow, Hop, SocketAddress } from '../transport/flow';
import type { Rejection } from './rejection';

/** One copy of a request, and where it is to go: RFC 3261 16.5. It is let go when its branch ends. */
export interface Target<Context = unknown> {
  readonly request: SipRequest;
  /** What the hooks know of its branch. A 2xx may come again for 32 s, so this should hold no message. */
  readonly context: Context;
  /** The role of the listener to leave from. */
  readonly role: string;
  /** Use this flow and no other: RFC 5626 5.3. */
  readonly flow?: Flow | undefined;
  /** How long the next hop has, over all its addresses, to show a sign of life. Unset: Timer B or F. */
  readonly answerWithinMs?: number | undefined;
  /** Tried before the addresses that DNS gives, unless it has lately failed. */
  firstHop?: Omit<Hop, 'serverName'> | undefined;
  /** Goes first, if it is among the addresses of the next hop. */
  preferred?: SocketAddress | undefined;
}

/** A response on a branch, or what stands in for a final one that never came. */
export interface BranchResult {
  readonly status: number;
  readonly response?: SipResponse;
  readonly cause?: string;
  /** The request was not sent, as the next hop has asked for less. The response is ours. */
  readonly heldBack?: boolean;
  /** The request could not go out for a reason of our own or of the DNS, which says nothing of the next hop. */
  readonly unsent?: boolean;
  /** A hook has ended the branch, so nothing takes its place. */
  readonly rejection?: Rejection;
}
