import { setTimeout as sleep } from 'node:timers/promises';
import { BusyMap } from '@cordboard/bus';
import type { EarlierEffectsRequest } from '@cordboard/contracts';
import type { Committed } from '../set/committed';

const FIRST_WAIT_MS = 20;
const LONGEST_WAIT_MS = 1000;

interface Open {
  readonly sequence: number;
  /** Unset until its effects have been worked out. */
  lanes?: string[];
}

/** Any replica may get any commit, so an effect waits for the earlier ones of its lane that the others still have. */
export class EffectOrder {
  private readonly open = new BusyMap<string, Set<Open>>();

  /** `askOthers` resolves with whether any of them `hasEarlier`. */
  constructor(private readonly askOthers: (question: EarlierEffectsRequest) => Promise<boolean>) {}

  /** From the moment that a commit arrives. */
  track({ setId, sequence, repeated }: Pick<Committed, 'setId' | 'sequence' | 'repeated'>): Tracked {
    const commit: Open = { sequence };
    // One that comes again is late anyway, and looks at the present state. To wait for it could deadlock.
    const commits = repeated ? new Set<Open>() : (this.open.get(setId) ?? new Set());
    if (!repeated) this.open.set(setId, commits);
    commits.add(commit);
    return {
      uses: (lanes) => void (commit.lanes = lanes),
      leave: (lane) => void (commit.lanes = commit.lanes?.toSpliced(commit.lanes.indexOf(lane), 1)),
      end: () => void (commits.delete(commit) && commits.size === 0 && !repeated && this.open.delete(setId)),
      turn: async (lane) => {
        for (let ms = FIRST_WAIT_MS; await this.askOthers({ setId, sequence, lane });) {
          await sleep(ms);
          ms = Math.min(2 * ms, LONGEST_WAIT_MS);
        }
      },
    };
  }

  hasEarlier({ setId, sequence, lane }: EarlierEffectsRequest): boolean {
    return [...(this.open.get(setId) ?? [])].some(
      (commit) => commit.sequence < sequence && (commit.lanes?.includes(lane) ?? true),
    );
  }
}

export interface Tracked {
  /** One entry for each effect. */
  uses(lanes: string[]): void;
  turn(lane: string): Promise<void>;
  leave(lane: string): void;
  end(): void;
}
