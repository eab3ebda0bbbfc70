import {
  actions,
  bindings,
  type Database,
  dialogs,
  nameLosses,
  registrationHistory,
  requests,
  subscriberNames,
} from '@cordboard/read-model';
import type { Settings } from '@cordboard/settings';
import { type Column, type SQL, sql } from 'drizzle-orm';

/** A short statement holds up nobody, and ends within the time limit of a query. */
const ROWS_AT_ONCE = 20_000;

/** What came before this time is past its retention, or is over the table's bound. */
async function cutOf(database: Database, time: Column, history: Settings['history'], now: number): Promise<Date> {
  const { rows } = await database.execute<{ ms: string }>(
    sql`select extract(epoch from ${time}) * 1000 as ms from ${time.table} order by ${time} desc offset ${history.maxRows} limit 1`,
  );
  return new Date(Math.max(now - history.retentionDays * 86_400_000, Number(rows[0]?.ms ?? 0) + 1));
}

/** The names of a set go with the last of its history, unless it has a binding. */
async function forgetNames(database: Database, setIds: readonly string[]): Promise<void> {
  await database.delete(subscriberNames).where(
    sql`${subscriberNames.setId} = any(${sql.param(setIds)})
      and not exists (select from ${registrationHistory} where ${registrationHistory.setId} = ${subscriberNames.setId})
      and not exists (select from ${bindings} where ${bindings.setId} = ${subscriberNames.setId} collate "default")`,
  );
}

/** Nothing is left from when the set had the name. If it has the name again, its next commit says so. */
async function forgetLosses(database: Database, cut: Date): Promise<void> {
  await database.execute(
    sql`with old as (delete from ${nameLosses} where ctid = any(array(
        select ctid from ${nameLosses} where ${nameLosses.at} < ${cut} limit ${ROWS_AT_ONCE})) returning name, set_id)
      delete from ${subscriberNames} where (name, set_id) in (select name, set_id from old)`,
  );
}

export async function trimHistory(database: Database, history: Settings['history'], now: number): Promise<void> {
  const tables: [time: Column, which: SQL][] = [
    [requests.at, sql`true`],
    [actions.at, sql`true`],
    [registrationHistory.at, sql`true`],
    [dialogs.establishedAt, sql`${dialogs.endedAt} is not null`],
  ];
  for (const [time, which] of tables) {
    const cut = await cutOf(database, time, history, now);
    const ofSets = time === registrationHistory.at;
    for (let removed = ROWS_AT_ONCE; removed === ROWS_AT_ONCE;) {
      const { rows } = await database.execute<{ id: string }>(
        sql`delete from ${time.table} where ctid = any(array(
          select ctid from ${time.table} where ${time} < ${cut} and ${which} limit ${ROWS_AT_ONCE}))
          returning ${ofSets ? registrationHistory.setId : sql`''`} as id`,
      );
      removed = rows.length;
      if (ofSets && removed > 0)
        await forgetNames(
          database,
          rows.map(({ id }) => id),
        );
    }
  }
  await forgetLosses(database, new Date(now - history.retentionDays * 86_400_000));
}
