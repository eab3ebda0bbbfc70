import type { nameLosses } from '@cordboard/read-model';
import { type Column, type SQL, sql } from 'drizzle-orm';

export type Loss = typeof nameLosses.$inferSelect;

/** A time during which a subscriber had a search name. An end that is unset is open. */
export interface Tenure {
  readonly name: string;
  readonly from?: Loss | undefined;
  readonly until?: Loss | undefined;
}

/** The times that a name has left a subscriber, the earliest first. */
export function handovers(losses: readonly Loss[], name: string): Loss[] {
  const all = losses
    .filter((loss) => loss.name === name && loss.kind !== 'followed')
    .sort((a, b) => a.sequence - b.sequence);
  return all.filter((loss, index) => loss.kind === 'lost' || all[index - 1]?.setId !== loss.setId);
}

/** Of the subscriber with these sets. */
export function tenuresOf(losses: readonly Loss[], name: string, setIds: readonly string[], hasIt: boolean): Tenure[] {
  const ends = handovers(losses, name);
  const past = ends.flatMap((until, index) =>
    setIds.includes(until.setId) ? { name, from: ends[index - 1], until } : [],
  );
  return hasIt ? [...past, { name, from: ends.at(-1) }] : past;
}

/** The tenures as a table with the alias `held`. */
export function tenureRows(tenures: readonly Tenure[]): SQL {
  const rows = tenures.map(({ name, from, until }) => ({
    name,
    since: from?.at ?? '-infinity',
    since_call: from?.callId || null,
    until: until?.at ?? 'infinity',
    until_call: until?.callId || null,
  }));
  return sql`jsonb_to_recordset(${JSON.stringify(rows)}::jsonb)
    as held(name text, since timestamptz, since_call text, until timestamptz, until_call text)`;
}

/** Whether a request or call falls in the tenure `held`. */
export const isWithinTenure = (at: Column, callId: Column): SQL =>
  sql`(${at} >= held.since or ${callId} = held.since_call) and ${at} < held.until
    and ${callId} is distinct from held.until_call`;
