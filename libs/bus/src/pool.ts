import type { ReplicaHeartbeat } from '@cordboard/contracts';

const MAX_REPLICAS = 1000;
const GONE_AFTER_ROUNDS = 3;
/** After we have been deaf ourselves, this tells the dead from the living sooner than the rounds do. */
const BEHIND_MS = 2500;

export interface Replica {
  readonly instance: string;
  /** Our requests that it has yet to answer. */
  outstanding: number;
}

interface Member extends Replica {
  said: ReplicaHeartbeat;
  heardAt: number;
  silentRounds: number;
  /** The requests that its share has earned it, less those that it has had. */
  owed: number;
  /** NATS has found nobody at its subject since its last heartbeat. */
  absent: boolean;
}

/** The replicas of one service, as one process hears them, and its choice among them. */
export class Pool {
  private readonly members = new Map<string, Member>();
  private candidates: Member[] = [];
  private largestShare = 0;
  private turn = 0;

  has({ instance }: Replica): boolean {
    return this.members.has(instance);
  }

  /**
   * The one with the fewest of our requests for its share, so that one that is slow or has just frozen gets few. Under
   * a light load that would never be one that warms up, so it counts as a full one whenever it is owed a request.
   */
  choose(): Replica | undefined {
    const { candidates, largestShare } = this;
    if (candidates.length < 2) return candidates[0];
    let best: Member | undefined;
    let least = Infinity;
    // Among equals, each has its turn.
    this.turn = (this.turn + 1) % candidates.length;
    for (let index = 0; index < candidates.length; index++) {
      const member = candidates[(this.turn + index) % candidates.length];
      if (!member) continue;
      const weight = largestShare > 0 ? member.said.share / largestShare : 1;
      member.owed = Math.min(member.owed + weight / candidates.length, 2);
      const load = (member.outstanding + 1) / (member.owed >= 1 ? 1 : weight);
      if (load >= least) continue;
      best = member;
      least = load;
    }
    if (best) best.owed = Math.max(best.owed - 1, 0);
    return best;
  }

  /** True for a newcomer. */
  hear(said: ReplicaHeartbeat, now: number): boolean {
    const { instance } = said;
    const known = this.members.get(instance);
    if (!known && this.members.size >= MAX_REPLICAS) return false;
    const news = { said, heardAt: now, silentRounds: 0, absent: false };
    this.members.set(instance, Object.assign(known ?? { instance, outstanding: 0, owed: 1 }, news));
    this.review();
    return !known;
  }

  /** Until its next heartbeat. */
  setAside({ instance }: Replica): void {
    const member = this.members.get(instance);
    if (member) member.absent = true;
    this.review();
  }

  /** Call it for each second in which a heartbeat would have reached us. Returns how many have gone without a word. */
  nextRound(): number {
    const gone = [...this.members.values()].filter((member) => ++member.silentRounds >= GONE_AFTER_ROUNDS);
    for (const { instance } of gone) this.members.delete(instance);
    this.review();
    return gone.filter(({ said }) => !said.leaving).length;
  }

  clear(): void {
    this.members.clear();
    this.review();
  }

  private review(): void {
    const all = [...this.members.values()];
    const latest = Math.max(...all.map(({ heardAt }) => heardAt));
    const alive = all.filter(({ said, absent, heardAt }) => !said.leaving && !absent && latest - heardAt < BEHIND_MS);
    const ready = alive.filter(({ said }) => said.share > 0);
    // One that is not ready can at least say why. And the older replicas must go on carrying their part of the load.
    this.candidates = alive.some(({ said }) => said.besideOlder) ? [] : ready.length > 0 ? ready : alive;
    this.largestShare = Math.max(0, ...this.candidates.map(({ said }) => said.share));
  }
}
