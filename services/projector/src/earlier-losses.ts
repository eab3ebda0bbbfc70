import { RegistrationCommit } from '@cordboard/contracts';
import { type Database, nameLosses, registrationHistory, subscriberNames } from '@cordboard/read-model';
import { count, desc, eq, gt, inArray } from 'drizzle-orm';
import { lossesIn } from './history';
import { rowsOf } from './rows';

const MAX_SETS = 10_000;
const MAX_COMMITS = 1000;

/** Fills `name_losses`, which a migration has added empty, from the history of the sets that have had a name in common. */
export async function findEarlierLosses(database: Database, homeDomain: string): Promise<void> {
  if ((await database.select().from(nameLosses).limit(1)).length > 0) return;
  const { name, setId } = subscriberNames;
  const contested = database.select({ name }).from(subscriberNames).groupBy(name).having(gt(count(), 1));
  const sets = await database
    .selectDistinct({ id: setId })
    .from(subscriberNames)
    .where(inArray(name, contested))
    .limit(MAX_SETS);
  const losses: (typeof nameLosses.$inferSelect)[] = [];
  for (const { id } of sets) {
    const rows = await database
      .select()
      .from(registrationHistory)
      .where(eq(registrationHistory.setId, id))
      .orderBy(desc(registrationHistory.at))
      .limit(MAX_COMMITS);
    for (const { sequence, commit } of rows) {
      const { at, events, state } = RegistrationCommit.decode(commit);
      if (state) losses.push(...lossesIn({ id, sequence, at, events, state }, homeDomain));
    }
  }
  if (losses.length > 0) await database.insert(nameLosses).select(rowsOf(nameLosses, losses)).onConflictDoNothing();
}
