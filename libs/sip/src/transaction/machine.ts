import type { Clock, Timer } from '@cordboard/time';
import type { SipResponse } from '../message/message';

/** RFC 3261 table 4, in milliseconds. */
export const T1 = 500;
export const T2 = 4000;
export const T4 = 5000;
export const TIMEOUT = 64 * T1;

/** What a transaction needs from the layers around it. */
export interface TransactionLink {
  readonly clock: Clock;
  readonly reliable: boolean;
  send(bytes: Buffer): void;
  /** A server transaction has its final response. */
  readonly answered?: (() => void) | undefined;
  /** The last edit to each response of a server transaction. */
  readonly amend?: ((response: SipResponse) => void) | undefined;
  terminated(): void;
}

/** What the four machines share: a state, with one deadline and one retransmission timer that end with it. */
export abstract class Machine<State extends string> {
  private deadline: Timer | undefined;
  private retransmission: Timer | undefined;

  protected constructor(
    protected readonly link: TransactionLink,
    private current: State | 'terminated',
  ) {}

  get state(): State | 'terminated' {
    return this.current;
  }

  /** The one transition point. */
  protected enter(state: State | 'terminated'): void {
    if (this.current === 'terminated') return;
    this.current = state;
    this.stopRetransmitting();
    this.deadline?.cancel();
    this.deadline = undefined;
    if (state === 'terminated') this.link.terminated();
  }

  /** A transition that keeps the timers running. */
  protected continueIn(state: State): void {
    this.current = state;
  }

  /** Enters a state that only waits for stragglers. */
  protected linger(state: State, ms: number): void {
    this.enter(ms === 0 ? 'terminated' : state);
    if (ms > 0) this.after(ms, () => this.enter('terminated'));
  }

  protected after(ms: number, action: () => void): void {
    this.deadline?.cancel();
    this.deadline = this.link.clock.after(ms, action);
  }

  protected retransmit(bytes: Buffer, next: (interval: number) => number, interval = T1): void {
    if (this.link.reliable) return;
    this.retransmission = this.link.clock.after(interval, () => {
      this.retransmit(bytes, next, next(interval));
      this.link.send(bytes);
    });
  }

  stopRetransmitting(): void {
    this.retransmission?.cancel();
    this.retransmission = undefined;
  }

  terminate(): void {
    this.enter('terminated');
  }
}
