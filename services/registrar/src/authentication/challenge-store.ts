import { encode, type PendingChallenge, PendingChallenges } from '@cordboard/contracts';
import { idOf, type Store } from '@cordboard/event-log';
import type { Keyring } from '@cordboard/ims';
import { LRUCache } from 'lru-cache';
import { Rejection } from '../refusals';

export interface ChallengeOwner {
  readonly privateIdentity: string;
  /** At our own access edge, the flow that was challenged; otherwise ''. */
  readonly flow: string;
}

interface Known {
  readonly challenges: readonly PendingChallenge[];
  readonly sequence: number;
}

/** Past this the oldest is dropped. Refusing the newest would let anyone who asks in a user's name lock them out. */
export const MAX_CHALLENGES = 16;
const MAX_ATTEMPTS = 32;
const KNOWN_BYTES = 16 * 2 ** 20;

const idFor = ({ privateIdentity, flow }: ChallengeOwner): string => idOf(JSON.stringify([privateIdentity, flow]));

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

  /** 5.4.1.2.3: it takes the place of an earlier challenge for the same registration. */
  async put(owner: ChallengeOwner, challenge: PendingChallenge): Promise<void> {
    await this.update(idFor(owner), challenge.issuedAt, (pending) =>
      [...pending.filter(({ callId }) => callId !== challenge.callId), challenge].slice(-MAX_CHALLENGES),
    );
  }

  /** Of two replicas that race for one challenge, one gets it. */
  async take(owner: ChallengeOwner, nonce: string, now: number): Promise<PendingChallenge | undefined> {
    let taken: PendingChallenge | undefined;
    await this.update(idFor(owner), now, (pending) => {
      taken = pending.find((challenge) => challenge.nonce === nonce);
      return taken && pending.filter((challenge) => challenge !== taken);
    });
    return taken;
  }

  /** False unless the nonce is there with a lower count. Its lifetime then starts again. */
  async raiseCount(owner: ChallengeOwner, nonce: string, nonceCount: number, now: number): Promise<boolean> {
    let raised = false;
    await this.update(idFor(owner), now, (pending) => {
      const old = pending.find((one) => one.nonce === nonce && (one.nonceCount ?? Infinity) < nonceCount);
      raised = !!old;
      return old && [...pending.filter((one) => one !== old), { ...old, nonceCount, issuedAt: now }];
    });
    return raised;
  }

  /** The first try goes by what we remember. `change` returns nothing to leave things as they are, which only a read can justify. */
  private async update(
    id: string,
    now: number,
    change: (pending: PendingChallenge[]) => PendingChallenge[] | undefined,
  ): Promise<void> {
    for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
      const before = attempt === 0 ? (this.known.get(id) ?? { challenges: [], sequence: 0 }) : await this.read(id);
      const challenges = change(before.challenges.filter(({ issuedAt }) => issuedAt + this.lifetimeMs > now));
      if (!challenges && attempt > 0) return;
      if (!challenges) continue;
      const encoded = encode(PendingChallenges, { challenges });
      const bytes = challenges.length > 0 ? this.keyring.seal(id, encoded) : new Uint8Array(0);
      const sequence = await this.store.write(id, bytes, before.sequence);
      if (!sequence) continue;
      // A copy, because a string that was cut from a request keeps all of that request in memory.
      const copy = PendingChallenges.decode(encoded).challenges;
      return void this.known.set(id, { challenges: copy, sequence }, { size: encoded.length + 1 });
    }
    throw new Rejection(503, 'TS 24.229 5.4.1.2.1', 'too many challenges for this private identity at once');
  }

  private async read(id: string): Promise<Known> {
    const stored = await this.store.read(id);
    const opened = stored && this.keyring.open(id, stored.bytes);
    return { challenges: opened ? PendingChallenges.decode(opened).challenges : [], sequence: stored?.sequence ?? 0 };
  }
}
