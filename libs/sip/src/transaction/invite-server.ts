import type { SipResponse } from '../message/message';
import { Machine, T2, T4, TIMEOUT, type TransactionLink } from './machine';

/** RFC 3261 17.2.1, with the Accepted state of RFC 6026 7.1. */
export class InviteServerTransaction extends Machine<'proceeding' | 'accepted' | 'completed' | 'confirmed'> {
  /** Set by the transaction user; called if a CANCEL comes before the final response. */
  onCancel: ((reasons: readonly string[]) => void) | undefined;
  /** As a string: a Buffer would keep the whole pool that it was cut from. */
  private lastResponse: string | undefined;

  constructor(link: TransactionLink) {
    super(link, 'proceeding');
  }

  get answered(): boolean {
    return this.state !== 'proceeding';
  }

  respond(response: SipResponse): void {
    const { status } = response;
    const success = status >= 200 && status < 300;
    this.link.amend?.(response);
    if (this.answered) {
      // RFC 3261 16.7 step 10: every 2xx goes out, whatever has become of the transaction.
      if (success) this.link.send(response.toBuffer());
      return;
    }
    const text = response.toString();
    const bytes = Buffer.from(text, 'latin1');
    this.lastResponse = success ? undefined : text;
    if (status >= 200) {
      this.onCancel = undefined;
      this.link.answered?.();
    }
    if (success)
      this.linger('accepted', TIMEOUT); // Timer L
    else if (status >= 300) {
      this.linger('completed', TIMEOUT); // Timer H
      this.retransmit(bytes, (interval) => Math.min(2 * interval, T2)); // Timer G
    }
    this.link.send(bytes);
  }

  /** Ends without a final response. */
  drop(): void {
    if (this.answered) return;
    this.onCancel = this.lastResponse = undefined;
    this.link.answered?.();
    this.linger('confirmed', 0);
  }

  receiveRetransmission(): void {
    if (this.lastResponse) this.link.send(Buffer.from(this.lastResponse, 'latin1'));
  }

  /** False if the ACK belongs to a 2xx, and so to the transaction user. */
  absorbAck(): boolean {
    if (this.state === 'completed') {
      this.lastResponse = undefined;
      this.linger('confirmed', this.link.reliable ? 0 : T4); // Timer I
    }
    return this.state !== 'accepted';
  }
}
