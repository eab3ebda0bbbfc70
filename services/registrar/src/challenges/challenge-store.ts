import { encode, type PendingChallenge, PendingChallenges } from '@cordboard/contracts';
import { CONFLICT, idOf, type Store, TooManyConflicts, untilWritten } from '@cordboard/event-log';
import { Rejection } from '@cordboard/sip';
import type { Keyring } from '@cordboard/tokens';
import { LRUCache } from 'lru-cache';

export interface ChallengeOwner {
  readonly privateIdentity: string;
  /** At our own access edge, the flow that was challenged; otherwise ''. */
  readonly flow: string;
}

interface Known {
  readonly challenges: readonly PendingChallenge[];
  readonly sequence: number;
}

/** Of the requests of one registered user. Past this the oldest is dropped. */
export const MAX_CHALLENGES = 16;
const KNOWN_BYTES = 16 * 2 ** 20;

const idFor = ({ privateIdentity, flow }: ChallengeOwner, ...callId: string[]): string =>
  idOf(JSON.stringify([privateIdentity, flow, ...callId]));

/** Challenges that await their answer: sealed, shared by all replicas, and usable once. */
export class ChallengeStore {
  /** Spares a read when the answer comes to this replica. The write, with its expected sequence, has the last word. */
  private readonly known = new LRUCache<string, Known>({ max: 20_000, maxSize: KNOWN_BYTES });

  constructor(
    private readonly store: Store,
    private readonly keyring: Keyring,
    /** The timer reg-await-auth. */
    private readonly lifetimeMs: number,
  ) {}

  /**
   * For a REGISTER, which anyone can send in a user's name. So it takes the place of an earlier challenge only under
   * its own Call-ID (5.4.1.2.3). While another registration waits, it is kept apart, under that Call-ID.
   */
  async issue(owner: ChallengeOwner, challenge: PendingChallenge): Promise<void> {
    const { callId, issuedAt } = challenge;
    const replace = (pending: PendingChallenge[]): PendingChallenge[] | undefined =>
      pending.every((one) => one.callId === callId) ? [challenge] : undefined;
    if (!(await this.update(idFor(owner), issuedAt, replace)))
      await this.update(idFor(owner, callId), issuedAt, replace);
  }

  /** The challenge that a REGISTER answers. Under another Call-ID it cannot be answered, and is not used up either. */
  async answer(
    owner: ChallengeOwner,
    nonce: string,
    callId: string,
    now: number,
  ): Promise<PendingChallenge | undefined> {
    return (await this.takeFrom(idFor(owner), nonce, now, callId)) ?? this.takeFrom(idFor(owner, callId), nonce, now);
  }

  /** For other requests. It takes the place of an earlier challenge with its Call-ID. */
  async put(owner: ChallengeOwner, challenge: PendingChallenge): Promise<void> {
    await this.update(idFor(owner), challenge.issuedAt, (pending) =>
      [...pending.filter(({ callId }) => callId !== challenge.callId), challenge].slice(-MAX_CHALLENGES),
    );
  }

  take(owner: ChallengeOwner, nonce: string, now: number): Promise<PendingChallenge | undefined> {
    return this.takeFrom(idFor(owner), nonce, now);
  }

  /** False unless the nonce is there with a lower count. Its lifetime then starts again. */
  raiseCount(owner: ChallengeOwner, nonce: string, nonceCount: number, now: number): Promise<boolean> {
    return this.update(idFor(owner), now, (pending) => {
      const old = pending.find((one) => one.nonce === nonce && (one.nonceCount ?? Infinity) < nonceCount);
      return old && [...pending.filter((one) => one !== old), { ...old, nonceCount, issuedAt: now }];
    });
  }

  /** Of two replicas that race for one challenge, one gets it. */
  private async takeFrom(
    id: string,
    nonce: string,
    now: number,
    callId?: string,
  ): Promise<PendingChallenge | undefined> {
    let found: PendingChallenge | undefined;
    await this.update(id, now, (pending) => {
      found = pending.find((challenge) => challenge.nonce === nonce);
      return found && found.callId === (callId ?? found.callId) ? pending.filter((one) => one !== found) : undefined;
    });
    return found;
  }

  /**
   * Whether anything has changed. The first try goes by what we remember. `change` returns nothing to leave things as
   * they are, which only a read can justify.
   */
  private update(
    id: string,
    now: number,
    change: (pending: PendingChallenge[]) => PendingChallenge[] | undefined,
  ): Promise<boolean> {
    const attempt = async (isFirst: boolean): Promise<boolean | typeof CONFLICT> => {
      const before = isFirst ? (this.known.get(id) ?? { challenges: [], sequence: 0 }) : await this.read(id);
      const challenges = change(before.challenges.filter(({ issuedAt }) => issuedAt + this.lifetimeMs > now));
      if (!challenges) return isFirst ? CONFLICT : false;
      const encoded = encode(PendingChallenges, { challenges });
      const bytes = challenges.length > 0 ? this.keyring.seal(id, encoded) : new Uint8Array(0);
      const sequence = await this.store.write(id, bytes, before.sequence);
      if (!sequence) return CONFLICT;
      // A copy, because a string that was cut from a request keeps all of that request in memory.
      const copy = PendingChallenges.decode(encoded).challenges;
      this.known.set(id, { challenges: copy, sequence }, { size: encoded.length + 1 });
      return true;
    };
    return untilWritten(attempt).catch((error: unknown) => {
      if (!(error instanceof TooManyConflicts)) throw error;
      throw new Rejection(503, 'TS 24.229 5.4.1.2.1', 'too many challenges for this private identity at once');
    });
  }

  private async read(id: string): Promise<Known> {
    const stored = await this.store.read(id);
    const opened = stored && this.keyring.open(id, stored.bytes);
    return { challenges: opened ? PendingChallenges.decode(opened).challenges : [], sequence: stored?.sequence ?? 0 };
  }
}
