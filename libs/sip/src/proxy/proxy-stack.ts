import type { Clock } from '@cordboard/time';
import type { Count } from '../limits';
import type { Locator } from '../locate/locator';
import type { Params } from '../message/syntax';
import type { TransactionLayer } from '../transaction/transaction-layer';
import type { SocketAddress } from '../transport/flow';
import type { Transports } from '../transport/transport-layer';

/** RFC 7339: asks next hops for feedback, and hears it. */
export interface OverloadClient {
  /** For our Via, each with its semicolon. */
  viaParams(remote: SocketAddress): string;
  /** The parameters of our Via in a response. */
  onFeedback(params: Params, remote: SocketAddress): void;
  /** A request has timed out, or met a transport error. */
  onSilence(remote: SocketAddress): void;
}

/** What a proxy needs from the layers below it. */
export interface ProxyStack {
  /** Starts each branch, after the cookie, so that a response tells which of several stacks it is for. */
  readonly instance?: string | undefined;
  readonly clock: Clock;
  readonly count: Count;
  readonly transactions: Pick<TransactionLayer, 'send'>;
  readonly transports: Transports;
  readonly locator: Pick<Locator, 'locate' | 'locateAtOnce' | 'markDead' | 'isDead'>;
  readonly overloadClient?: OverloadClient | undefined;
}
