import type { RegistrationSet } from '@cordboard/contracts';
import type { FoundSet } from '@cordboard/event-log';
import { searchName, typedName } from '@cordboard/ims';
import { subscriberNames } from '@cordboard/read-model';
import { inArray } from 'drizzle-orm';
import type { Ports } from '../ports';
import { InvalidArgument, NotFound } from '../transport/api';
import { meaningsOf, setsInLog } from './meanings';

const MAX_SETS = 256;
const MAX_NAMES = 1000;

export interface Subscriber {
  /** The search names that the text may mean. */
  readonly typed: string[];
  /** Of each set that has, or has had, one of those. */
  readonly setIds: string[];
  /** Those sets that have one now, from the log. */
  readonly sets: FoundSet[];
  /** All that history may know the subscriber by. */
  readonly names: string[];
}

export const namesOf = ({ profiles }: RegistrationSet, homeDomain: string): string[] =>
  profiles
    .flatMap(({ privateIdentity, identities }) => [privateIdentity, ...identities.map(({ key }) => key)])
    .map((key) => searchName(key, homeDomain));

/** The search names that the text may mean. Throws for one that names nobody. */
export function typedNames(text: string, homeDomain: string): string[] {
  const name = typedName(text.trim(), homeDomain);
  if (name === '') throw new InvalidArgument('subscriber must be an identity or a number');
  return [...new Set([name, searchName(name.includes('@') ? name : `${name}@${homeDomain}`, homeDomain)])];
}

/** One who has never registered has no sets, but may have requests. */
export async function lookUp(ports: Ports, text: string): Promise<Subscriber> {
  const { database, registrations } = ports;
  const { homeDomain } = ports.settings;
  const typed = typedNames(text, homeDomain);
  const current = await setsInLog(ports, meaningsOf(text, homeDomain));
  const named = database
    .select({ id: subscriberNames.setId })
    .from(subscriberNames)
    .where(inArray(subscriberNames.name, typed));
  const rows = await database
    .select()
    .from(subscriberNames)
    .where(inArray(subscriberNames.setId, named.limit(MAX_SETS)))
    .limit(MAX_NAMES)
    // A user can be shown and deregistered while the database is away.
    .catch((error: unknown) => (current.length > 0 ? [] : Promise.reject(error)));

  const setIds = [...new Set([...current.map(({ id }) => id), ...rows.map(({ setId }) => setId)])];
  const loaded = await Promise.all(
    setIds.map(async (id) => current.find((set) => set.id === id) ?? registrations.byId(id)),
  );
  const sets = loaded.flatMap((set) =>
    set && (current.includes(set) || namesOf(set.state, homeDomain).some((one) => typed.includes(one))) ? set : [],
  );
  const names = [...typed, ...sets.flatMap(({ state }) => namesOf(state, homeDomain)), ...rows.map((row) => row.name)];
  return { typed, setIds, sets, names: [...new Set(names)].slice(0, MAX_NAMES) };
}

export async function knownSubscriber(ports: Ports, text: string): Promise<Subscriber> {
  const subscriber = await lookUp(ports, text);
  if (subscriber.setIds.length === 0)
    throw new NotFound(`no subscriber ${text} has registered, as far as history goes`);
  return subscriber;
}
