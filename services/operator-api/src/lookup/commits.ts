import { RegistrationCommit } from '@cordboard/contracts';
import { decodeCommit } from '@cordboard/event-log';
import { registrationHistory } from '@cordboard/read-model';
import { and, desc, eq, type SQL, sql } from 'drizzle-orm';
import { isBefore, type Place } from '../paging';
import type { Ports } from '../ports';

export interface PastCommit extends Place {
  readonly commit: RegistrationCommit;
}

/** The sequence as text that sorts as the number does. */
const ID: SQL<string> = sql`lpad(to_hex(${registrationHistory.sequence}), 16, '0') collate "C"`;

/** The latest first. */
export async function commitsOf(
  { database }: Ports,
  setId: string,
  limit: number,
  before?: Place,
): Promise<PastCommit[]> {
  const { at, commit, sequence } = registrationHistory;
  const rows = await database
    .select({ at, id: ID, commit })
    .from(registrationHistory)
    .where(and(eq(registrationHistory.setId, setId), isBefore(at, ID, before)))
    .orderBy(desc(at), desc(sequence))
    .limit(limit);
  return rows.map((row) => ({
    at: row.at.getTime(),
    id: row.id,
    commit: decodeCommit(RegistrationCommit, row.commit),
  }));
}
