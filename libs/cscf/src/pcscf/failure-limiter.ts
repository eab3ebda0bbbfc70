import { type Flow, sourceOf } from '@cordboard/sip';
import type { Clock } from '@cordboard/time';
import type { NewTable, Table } from '../state/table';

interface Failures {
  count: number;
  readonly since: number;
  /** When the next guess may start. */
  nextTurn: number;
  /** How many flows have had their first guess without a turn. */
  newcomers: number;
}

type Source = Pick<Flow, 'id' | 'remote'>;

const ENTRIES = 100_000;
const TURN_MS = 1000;
const MAX_DELAY_MS = 16_000;
const NEWCOMER_DELAY_MS = 4000;
/** As many as an address has ports, so that an IPv6 host gains nothing from its other addresses. */
const MAX_NEWCOMERS = 2 ** 16;

const flowKey = (flow: Source, identity: string): string => ['flow', flow.id, identity].join(' ');
const guessKey = (flow: Source, identity: string): string => ['guess', flow.id, identity].join(' ');
const phoneKey = (callId: string, identity: string): string => ['phone', callId.slice(0, 128), identity].join(' ');
const addressKey = (flow: Source, identity: string): string =>
  ['address', sourceOf(flow.remote.address), identity].join(' ');

/**
 * Slows password guessing without giving anyone a way to lock a user out.
 * - The flow that keeps failing is refused for that identity.
 * - Other flows from its address take turns. But a flow that has not guessed wrong may be the real user behind the
 *   same NAT, so its answer is checked after a short wait, however long the queue is.
 * - A phone that has registered before, known by its flow or its Call-ID, does not wait for its turn.
 * - Other addresses notice nothing.
 */
export class FailureLimiter {
  private readonly failures: Table<Failures>;
  private readonly proven: Table<true>;
  /** How many unconfirmed answers the registrar is looking at. Kept apart, so that forged ones displace no failure. */
  private readonly unconfirmed: Table<number>;

  constructor(
    private readonly clock: Pick<Clock, 'now'>,
    private readonly maxFailures: number,
    private readonly windowMs: number,
    newTable: NewTable,
  ) {
    this.failures = newTable({ max: ENTRIES });
    this.proven = newTable({ max: ENTRIES });
    this.unconfirmed = newTable({ max: ENTRIES });
  }

  /** For how many more milliseconds the flow is refused; 0 if it is not. */
  blockedFor(flow: Source, identity: string): number {
    const failures = this.current(flowKey(flow, identity));
    return failures && failures.count >= this.maxFailures ? failures.since + this.windowMs - this.clock.now() : 0;
  }

  /**
   * How long a guess must wait; undefined if too many are waiting, and the flow has had its chance.
   * It counts against its address until it proves right, so a burst gains nothing.
   */
  guess(flow: Source, identity: string, callId: string): number | undefined {
    if (this.proven.get(flowKey(flow, identity))) return 0;
    const failures = this.add(addressKey(flow, identity));
    const isNewcomer = this.add(guessKey(flow, identity)).count === 1;
    // Good for one guess, because others may have seen the Call-ID.
    if (this.proven.delete(phoneKey(callId, identity))) return 0;
    if (this.countAt(addressKey(flow, identity)) <= this.maxFailures) return 0;
    const now = this.clock.now();
    const delayMs = Math.max(failures.nextTurn - now, 0);
    const hasTurn = delayMs <= MAX_DELAY_MS;
    if (hasTurn) failures.nextTurn = now + delayMs + TURN_MS;
    if (isNewcomer && failures.newcomers++ < MAX_NEWCOMERS) return Math.min(delayMs, NEWCOMER_DELAY_MS);
    return hasTurn ? delayMs : undefined;
  }

  /**
   * For an answer to a challenge that this gateway has not seen: another one may have passed it on, or the source may
   * be forged. It may be checked only while its address has guesses left, and counts only if it proves wrong.
   * Returns the function to call with the verdict.
   */
  guessUnconfirmed(flow: Source, identity: string): ((wrong: boolean) => void) | undefined {
    if (this.proven.get(flowKey(flow, identity))) return () => undefined;
    const key = addressKey(flow, identity);
    if (this.countAt(key) >= this.maxFailures) return undefined;
    this.unconfirmed.set(key, (this.unconfirmed.get(key) ?? 0) + 1);
    return (wrong) => {
      const left = (this.unconfirmed.get(key) ?? 0) - 1;
      if (left > 0) this.unconfirmed.set(key, left);
      else this.unconfirmed.delete(key);
      if (wrong) for (const counted of [key, guessKey(flow, identity)]) this.add(counted);
    };
  }

  failed(flow: Source, identity: string): void {
    this.add(flowKey(flow, identity));
  }

  /** A guess has not proved wrong: it was right, or it got a new challenge, or the HSS was away. */
  excuse(flow: Source, identity: string): void {
    if (this.proven.has(flowKey(flow, identity))) return;
    for (const key of [addressKey(flow, identity), guessKey(flow, identity)]) {
      const failures = this.current(key);
      if (failures?.count) failures.count--;
    }
  }

  succeeded(flow: Source, identity: string, callId: string): void {
    const key = flowKey(flow, identity);
    this.failures.delete(key);
    this.proven.set(key, true).set(phoneKey(callId, identity), true);
  }

  private countAt(address: string): number {
    return (this.current(address)?.count ?? 0) + (this.unconfirmed.get(address) ?? 0);
  }

  private add(key: string): Failures {
    const failures = this.current(key) ?? { count: 0, since: this.clock.now(), nextTurn: 0, newcomers: 0 };
    failures.count++;
    this.failures.set(key, failures);
    return failures;
  }

  private current(key: string): Failures | undefined {
    const failures = this.failures.get(key);
    return failures && failures.since + this.windowMs > this.clock.now() ? failures : undefined;
  }
}
