import { type Crossings, RegistrationCommit, type RegistrationEvent, type RegistrationSet } from '@cordboard/contracts';
import { identityIn, profileOf, serves } from '@cordboard/ims';
import { LRUCache } from 'lru-cache';
import { AggregateLog, idOf } from './aggregate-log';
import { CONFLICT, untilWritten } from './retries';
import { type JetStream, openStore, type Store } from './store';
import { Streams } from './streams';

export interface FoundSet {
  readonly id: string;
  readonly state: RegistrationSet;
  readonly sequence: number;
  readonly at?: number | undefined;
}

export interface IdentityEntry {
  readonly setId: string;
  readonly sequence: number;
}

export interface PrivateEntry {
  readonly setIds: readonly string[];
  /** As in a set, for a first registration, which has no set yet. */
  readonly crossings: CrossingCount;
  readonly sequence: number;
}

export type CrossingCount = Pick<Crossings, 'changes' | 'terminations'>;

const CACHED_IDS = 200_000;
const SETS_PER_PRIVATE_IDENTITY = 256;

/** The aggregate that holds what the HSS is owed for a private identity. */
export const debtorId = (privateIdentity: string): string => idOf(`debts:${privateIdentity}`);

const privateId = (identity: string): string => idOf(`private:${identity}`);

/** The registration sets, and the indexes that lead to them. The set has the last word, so a stale entry is harmless. */
export class Registrations {
  private readonly setIds = new LRUCache<string, string>({ maxSize: CACHED_IDS, sizeCalculation: () => 1 });

  constructor(
    readonly log: AggregateLog<RegistrationSet, RegistrationEvent>,
    private readonly identities: Store,
    private readonly flows: Store,
  ) {}

  static async open(jetStream: JetStream): Promise<Registrations> {
    const log = new AggregateLog(await openStore(jetStream, Streams.registrations), RegistrationCommit);
    return new Registrations(
      log,
      await openStore(jetStream, Streams.identities),
      await openStore(jetStream, Streams.flows),
    );
  }

  async byId(id: string): Promise<FoundSet | undefined> {
    const { state, sequence, at } = await this.log.load(id);
    return state && { id, state, sequence, at };
  }

  byIdentity(key: string): Promise<FoundSet | undefined> {
    return this.find(this.identities, key, (set) => set.profiles.some((profile) => identityIn(profile, [key])));
  }

  /** A private identity may have several implicit registration sets. */
  async byPrivateIdentity(privateIdentity: string): Promise<FoundSet[]> {
    const sets = await Promise.all((await this.privateEntry(privateIdentity)).setIds.map((id) => this.byId(id)));
    return sets.flatMap((set) => (set && profileOf(set.state, privateIdentity) ? set : []));
  }

  /** The set that last registered over a flow, also if its phone has since moved to another connection. */
  byFlow(flow: string): Promise<FoundSet | undefined> {
    return this.find(this.flows, flow, (set) =>
      set.bindings.some((binding) => binding.flow === flow || binding.formerFlows.includes(flow)),
    );
  }

  /** Where the index leads from a public identity, whatever that set holds. */
  async identityEntry(key: string): Promise<IdentityEntry | undefined> {
    const stored = await this.identities.read(idOf(key));
    return stored && { setId: Buffer.from(stored.bytes).toString(), sequence: stored.sequence };
  }

  /** False if the entry is no longer `known`. Index before the commit, so that no committed set is ever out of reach. */
  async indexIdentity(setId: string, key: string, known: IdentityEntry | undefined): Promise<boolean> {
    return !!(await this.identities.write(idOf(key), Buffer.from(setId), known?.sequence ?? 0));
  }

  async indexFlow(setId: string, flow: string): Promise<void> {
    if (flow) await this.flows.write(idOf(flow), Buffer.from(setId));
  }

  /** An SAA for an unregistered user may name no private identity. Those have no entry in common. */
  async privateEntry(privateIdentity: string): Promise<PrivateEntry> {
    const stored = privateIdentity ? await this.identities.read(privateId(privateIdentity)) : undefined;
    const words = stored ? Buffer.from(stored.bytes).toString().split(' ') : [];
    const [changes = 0, terminations = 0] =
      words
        .find((word) => word.includes('-'))
        ?.split('-')
        .map(Number) ?? [];
    const setIds = words.filter((word) => !word.includes('-'));
    return { setIds, crossings: { changes, terminations }, sequence: stored?.sequence ?? 0 };
  }

  /** Resolves with the entry as it has been written. `change` returns nothing to leave it as it is. */
  updatePrivateEntry(
    privateIdentity: string,
    change: (entry: PrivateEntry) => PrivateEntry | undefined,
    known?: PrivateEntry,
  ): Promise<PrivateEntry> {
    return untilWritten(async (isFirst) => {
      const entry = isFirst && known ? known : await this.privateEntry(privateIdentity);
      const next = privateIdentity ? change(entry) : undefined;
      if (!next) return entry;
      const { changes, terminations } = next.crossings;
      const words = [
        ...next.setIds.slice(-SETS_PER_PRIVATE_IDENTITY),
        ...(changes ? [`${changes}-${terminations}`] : []),
      ];
      const sequence = await this.identities.write(
        privateId(privateIdentity),
        Buffer.from(words.join(' ')),
        entry.sequence,
      );
      return sequence ? { ...next, sequence } : CONFLICT;
    });
  }

  private async find(
    index: Store,
    key: string,
    holds: (set: RegistrationSet) => boolean,
  ): Promise<FoundSet | undefined> {
    const entry = idOf(key);
    // Flows change hands too often to be worth remembering.
    const remembered = index === this.identities ? this.setIds.get(entry) : undefined;
    const guess = remembered === undefined ? undefined : await this.byId(remembered);
    // A profile without a binding may be out of date, and a wildcard gives way to another's distinct identity.
    if (guess?.state.bindings.some((binding) => serves(guess.state, binding, key))) return guess;
    const stored = await index.read(entry);
    if (!stored) return undefined;
    const id = Buffer.from(stored.bytes).toString();
    const found = id === remembered ? guess : await this.byId(id);
    if (!found || !holds(found.state)) return undefined;
    if (index === this.identities) this.setIds.set(entry, id);
    return found;
  }
}
