import type { Codec } from '@cordboard/contracts';
import type { Commit, StreamDefinition } from '@cordboard/event-log';
import type { Database } from '@cordboard/read-model';

/** One commit. */
export interface Change<State, Event> {
  readonly id: string;
  readonly sequence: number;
  readonly at: number;
  readonly state: State;
  readonly events: Event[];
  readonly bytes: Uint8Array;
}

export interface Projection<State, Event> {
  readonly stream: StreamDefinition;
  readonly codec: Codec<Commit<State, Event>>;
  /** Unset: it gets only the latest commit of each aggregate within a batch. */
  readonly everyCommit?: boolean;
  /** Safe to repeat, and in any order. */
  apply(database: Database, changes: readonly Change<State, Event>[]): Promise<void>;
}
