import type { RegistrationSet } from '@cordboard/contracts';
import type { FoundSet } from '@cordboard/event-log';
import { searchName, typedName } from '@cordboard/ims';
import { nameLosses, subscriberNames } from '@cordboard/read-model';
import { desc, inArray } from 'drizzle-orm';
import type { Ports } from '../ports';
import { InvalidArgument, NotFound } from '../transport/api';
import { type FormerMember, formerMemberOf, namesIn } from './former-members';
import { meaningsOf, setsInLog } from './meanings';
import { handovers, type Loss, type Tenure, tenuresOf } from './tenures';

const MAX_SETS = 256;
const MAX_NAMES = 1000;
const MAX_LOSSES = 10_000;

export interface Subscriber {
  /** The search names that the text may mean. */
  readonly typed: string[];
  /** Of each set that has one of those, or was the last to have it and has not lost it. */
  readonly setIds: string[];
  /** Those sets that have one now, from the log. */
  readonly sets: FoundSet[];
  /** What history knows the subscriber by, and for which times. */
  readonly tenures: Tenure[];
  /** The sets that the subscriber has left for these, each with the commit of that. */
  readonly left: Loss[];
  /** The sets that have gone on without the subscriber. They are not among `setIds`. */
  readonly former: FormerMember[];
}

export const namesOf = ({ profiles }: RegistrationSet, homeDomain: string): string[] => namesIn(profiles, homeDomain);

/** The search names that the text may mean. Throws for one that names nobody. */
export function typedNames(text: string, homeDomain: string): string[] {
  const name = typedName(text.trim(), homeDomain);
  if (name === '') throw new InvalidArgument('subscriber must be an identity or a number');
  return [...new Set([name, searchName(name.includes('@') ? name : `${name}@${homeDomain}`, homeDomain)])];
}

type Name = typeof subscriberNames.$inferSelect;

/** What the database knows of some names: the sets that have had them, and those that have lost them. */
async function recordOf({ database }: Ports, names: readonly string[]): Promise<{ held: Name[]; losses: Loss[] }> {
  const [held, losses] = await Promise.all([
    database.select().from(subscriberNames).where(inArray(subscriberNames.name, names)).limit(MAX_LOSSES),
    database
      .select()
      .from(nameLosses)
      .where(inArray(nameLosses.name, names))
      .orderBy(desc(nameLosses.at))
      .limit(MAX_LOSSES),
  ]);
  return { held, losses };
}

const hasLost = (losses: readonly Loss[], { name, setId }: Pick<Name, 'name' | 'setId'>): boolean =>
  losses.some((loss) => loss.name === name && loss.setId === setId);

/** The sets that had one of the names at a time, or have one now. A set keeps the names of a profile that it has dropped. */
async function holdersOf(
  ports: Ports,
  typed: string[],
  current: FoundSet[],
  at?: number,
): Promise<Pick<Subscriber, 'setIds' | 'sets'> & { isCurrent: boolean }> {
  const { held, losses } = await recordOf(ports, typed);
  const earlier = typed.flatMap(
    (name) => handovers(losses, name).find((loss) => loss.at.getTime() > (at ?? Infinity))?.setId ?? [],
  );
  if (earlier.length > 0) return { setIds: [...new Set(earlier)], sets: [], isCurrent: false };
  const ids = [...new Set(held.map(({ setId }) => setId))].filter((id) => !current.some((set) => set.id === id));
  const loaded = await Promise.all(ids.slice(0, MAX_SETS).map((id) => ports.registrations.byId(id)));
  const hasName = ({ state }: FoundSet): boolean =>
    namesOf(state, ports.settings.homeDomain).some((name) => typed.includes(name));
  const sets = [...current, ...loaded.flatMap((set) => (set && hasName(set) ? set : []))];
  const setIds =
    sets.length > 0 ? sets.map(({ id }) => id) : held.filter((row) => !hasLost(losses, row)).map(({ setId }) => setId);
  return { setIds: [...new Set(setIds)].slice(0, MAX_SETS), sets, isCurrent: true };
}

async function historyOf(
  ports: Ports,
  typed: string[],
  setIds: string[],
  now: string[],
): Promise<Pick<Subscriber, 'tenures' | 'left'>> {
  const own = await ports.database
    .select()
    .from(subscriberNames)
    .where(inArray(subscriberNames.setId, setIds))
    .limit(MAX_NAMES);
  const names = [...new Set([...typed, ...now, ...own.map(({ name }) => name)])].slice(0, MAX_NAMES);
  const { held, losses } = await recordOf(ports, names);
  const isOwn = ({ setId }: Pick<Name, 'setId'>): boolean => setIds.includes(setId);
  const tenures = names.flatMap((name) => {
    if (now.includes(name)) return tenuresOf(losses, name, setIds, true);
    if (losses.some((loss) => loss.name === name && loss.kind === 'followed' && isOwn(loss))) return [];
    const keepers = held.filter((row) => row.name === name && !hasLost(losses, row));
    return tenuresOf(
      losses,
      name,
      setIds,
      keepers.every(isOwn) && !setIds.some((setId) => hasLost(losses, { name, setId })),
    );
  });
  // The id of a set that was erased may be another subscriber's since, whose set has never had the name.
  const hadName = (loss: Loss): boolean => held.some(({ name, setId }) => name === loss.name && setId === loss.setId);
  const left = losses.filter(
    (loss) => loss.kind === 'followed' && !isOwn(loss) && now.includes(loss.name) && hadName(loss),
  );
  return { tenures, left: left.filter((loss, index) => left.findIndex(({ setId }) => setId === loss.setId) === index) };
}

/** What a former member had alone is still theirs. What the others have kept was theirs until they left. */
async function tenuresOfFormer(ports: Ports, member: FormerMember): Promise<Tenure[]> {
  const { setId, profiles, ownNames, departure } = member;
  const { homeDomain } = ports.settings;
  const names = [...new Set([...ownNames, ...namesIn(profiles, homeDomain)])].slice(0, MAX_NAMES);
  const { losses } = await recordOf(ports, names);
  return names.flatMap((name) => {
    const tenures = tenuresOf(losses, name, [setId], !hasLost(losses, { name, setId }));
    if (ownNames.includes(name) || !departure) return tenures;
    return tenures
      .filter(({ from }) => !from || from.at < departure.at)
      .map((tenure) => (tenure.until && tenure.until.at < departure.at ? tenure : { ...tenure, until: departure }));
  });
}

/**
 * A name stands for whoever has it now, or had it at the time `at`, and history belongs to whoever had the name then.
 * One who has never registered has no sets, but may have requests.
 */
export async function lookUp(ports: Ports, text: string, at?: number): Promise<Subscriber> {
  const { homeDomain } = ports.settings;
  const typed = typedNames(text, homeDomain);
  const found = await setsInLog(ports, meaningsOf(text, homeDomain));
  const current = [...new Map(found.map((set) => [set.id, set])).values()];
  try {
    const { setIds: ids, sets, isCurrent } = await holdersOf(ports, typed, current, at);
    const members = sets.length === 0 && isCurrent ? ids.map((id) => formerMemberOf(ports, id, typed)) : [];
    const former = (await Promise.all(members)).flatMap((member) => member ?? []);
    const setIds = ids.filter((id) => !former.some(({ setId }) => setId === id));
    const now = [...(sets.length > 0 ? typed : []), ...sets.flatMap(({ state }) => namesOf(state, homeDomain))];
    const { tenures, left } = await historyOf(ports, typed, setIds, now);
    for (const member of former) {
      tenures.push(...(await tenuresOfFormer(ports, member)));
      if (member.departure) left.push(member.departure);
    }
    return { typed, setIds, sets, tenures, left, former };
  } catch (error) {
    // A user can be shown and deregistered while the database is away.
    if (current.length === 0) throw error;
    return { typed, setIds: current.map(({ id }) => id), sets: current, tenures: [], left: [], former: [] };
  }
}

export async function knownSubscriber(ports: Ports, text: string, at?: number): Promise<Subscriber> {
  const subscriber = await lookUp(ports, text, at);
  if (subscriber.setIds.length + subscriber.former.length === 0)
    throw new NotFound(`no subscriber ${text} has registered, as far as history goes`);
  return subscriber;
}
