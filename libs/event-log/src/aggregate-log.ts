import { hash } from 'node:crypto';
import { type Codec, encode } from '@cordboard/contracts';
import { decodeCommit, FORMAT_VERSION } from './format';
import { CONFLICT, untilWritten } from './retries';
import type { Store } from './store';

export interface Commit<State, Event> {
  version: number;
  at: number;
  events: Event[];
  state: State | undefined;
}

export interface Snapshot<State> {
  /** Undefined until the first commit. */
  readonly state: State | undefined;
  readonly sequence: number;
  /** The time of the commit, if it has been read. */
  readonly at?: number | undefined;
}

export interface Decider<State, Command, Event> {
  decide(state: State | undefined, command: Command): Event[];
  evolve(state: State | undefined, event: Event): State;
}

export const EMPTY: Snapshot<never> = { state: undefined, sequence: 0 };

/** A short id that is safe in a subject, whatever the text holds. */
export const idOf = (text: string): string => hash('sha256', text).slice(0, 24);

/** Aggregates of one kind. Each commit holds its events and the state after them, so loading is one read. */
export class AggregateLog<State, Event> {
  constructor(
    private readonly store: Store,
    private readonly codec: Codec<Commit<State, Event>>,
    private readonly now: () => number = Date.now,
  ) {}

  async load(id: string): Promise<Snapshot<State>> {
    const stored = await this.store.read(id);
    if (!stored) return EMPTY;
    const { state, at } = decodeCommit(this.codec, stored.bytes);
    return { state, sequence: stored.sequence, at };
  }

  /**
   * Decides and appends, and decides again if another writer came first. Resolves once the append is acknowledged.
   * `known` saves the first read; if it is stale, the append finds out.
   */
  execute<Command>(
    id: string,
    decider: Decider<State, Command, Event>,
    command: Command,
    known?: Snapshot<State>,
  ): Promise<Snapshot<State> & { events: Event[] }> {
    return untilWritten(async (isFirst) => {
      const before = isFirst && known ? known : await this.load(id);
      const events = decider.decide(before.state, command);
      if (events.length === 0) return { events, ...before };
      const state = events.reduce<State | undefined>((folded, event) => decider.evolve(folded, event), before.state);
      const bytes = encode(this.codec, { version: FORMAT_VERSION, at: this.now(), events, state });
      const sequence = await this.store.write(id, bytes, before.sequence);
      return sequence === undefined ? CONFLICT : { state, sequence, events };
    });
  }
}
