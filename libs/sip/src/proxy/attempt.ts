import type { Timer } from '@cordboard/time';
import { createCancel } from '../message/build';
import type { SipRequest, SipResponse } from '../message/message';
import type { ClientFailure, ClientUser } from '../transaction/client-user';
import { TIMEOUT } from '../transaction/machine';
import type { ClientTransaction } from '../transaction/transaction-layer';
import type { Flow } from '../transport/flow';
import type { Outgoing } from './forwarder';
import type { ProxyStack } from './proxy-stack';

export interface AttemptOwner {
  onResponse(attempt: Attempt, response: SipResponse): void;
  onFailure(attempt: Attempt, failure: ClientFailure): void;
}

const IGNORE: ClientUser = { onResponse: () => undefined, onFailure: () => undefined };

/** One client transaction, with the rules for cancelling it: RFC 3261 9.1. */
export class Attempt implements ClientUser {
  readonly flow: Flow;
  /** True once any response has come. */
  heard = false;
  /** The INVITE, for as long as it can be cancelled. */
  private invite: SipRequest | undefined;
  private cancelReasons: readonly string[] | undefined;
  private giveUp: Timer | undefined;
  private readonly transaction: ClientTransaction;

  constructor(
    private readonly stack: ProxyStack,
    { request, flow }: Outgoing,
    private readonly owner: AttemptOwner,
  ) {
    this.flow = flow;
    if (request.method === 'INVITE') this.invite = request;
    this.transaction = stack.transactions.send(request, flow, this);
  }

  /** The CANCEL waits for a provisional response, or it could overtake the INVITE. */
  cancel(reasons: readonly string[]): void {
    this.cancelReasons ??= reasons;
    if (this.heard) this.sendCancel();
  }

  /** Stops asking, and cancels the request should it turn out to have arrived. */
  abandon(): void {
    this.transaction.stopRetransmitting();
    this.cancel([]);
  }

  onResponse(response: SipResponse): void {
    this.heard = true;
    if (response.status < 200) this.sendCancel();
    else {
      this.invite = undefined;
      this.giveUp?.cancel();
    }
    this.owner.onResponse(this, response);
  }

  onFailure(failure: ClientFailure): void {
    this.invite = undefined;
    this.owner.onFailure(this, failure);
  }

  private sendCancel(): void {
    if (!this.invite || !this.cancelReasons) return;
    const cancel = createCancel(this.invite).set('Reason', ...this.cancelReasons);
    this.invite = undefined;
    if (this.flow.closed) return this.transaction.fail('transport');
    this.stack.transactions.send(cancel, this.flow, IGNORE);
    this.giveUp = this.stack.clock.after(TIMEOUT, () => this.transaction.fail('timeout'));
  }
}
