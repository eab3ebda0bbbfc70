import { createResponse } from '../message/build';
import type { SipRequest, SipResponse } from '../message/message';
import { Machine, T1, TIMEOUT, type TransactionLink } from './machine';

/** When the client's Timer E reaches T2. */
const TRYING_DELAY = 7 * T1;

/** RFC 3261 17.2.2, as RFC 4320 amends it. */
export class NonInviteServerTransaction extends Machine<'trying' | 'proceeding' | 'completed'> {
  /** As a string, which takes less memory than a Buffer for the 32 s that it is kept. */
  private lastResponse: string | undefined;

  constructor(request: SipRequest, link: TransactionLink) {
    super(link, 'trying');
    this.after(TRYING_DELAY, () => this.respond(createResponse(request, 100)));
  }

  get answered(): boolean {
    return this.state === 'completed' || this.state === 'terminated';
  }

  respond(response: SipResponse): void {
    const { status } = response;
    // RFC 4320 4.1 and 4.2: no provisional response but 100, and no 408, which would always come too late.
    if (this.answered || (status > 100 && status < 200)) return;
    if (status === 100) this.enter('proceeding');
    else this.complete(this.link.reliable ? 0 : TIMEOUT); // Timer J
    if (status === 408) return;
    this.link.amend?.(response);
    this.lastResponse = response.toString();
    this.link.send(Buffer.from(this.lastResponse, 'latin1'));
  }

  /** Ends without a final response. */
  drop(): void {
    if (!this.answered) this.complete(0);
  }

  receiveRetransmission(): void {
    if (this.lastResponse) this.link.send(Buffer.from(this.lastResponse, 'latin1'));
  }

  private complete(lingerMs: number): void {
    // First, or a transaction that ends at once would end as unanswered.
    this.link.answered?.();
    this.linger('completed', lingerMs);
  }
}
