import { sql } from 'drizzle-orm';
import { bigint, boolean, index, pgTable, primaryKey, text, timestamp } from 'drizzle-orm/pg-core';
import { bytes, key, ZONED } from './columns';

// A rebuild leaves these tables alone: most of what they hold is nowhere else.

/** The columns are what a RequestRecord is found by. The three parties are search names. */
export const requests = pgTable(
  'requests',
  {
    at: timestamp('at', ZONED).notNull(),
    id: key('id').notNull(),
    callId: key('call_id').notNull(),
    icid: key('icid'),
    caller: key('caller').notNull(),
    callee: key('callee'),
    dialled: key('dialled'),
    method: text('method').notNull(),
    outcome: text('outcome').notNull(),
    resumed: boolean('resumed').notNull(),
    record: bytes('record').notNull(),
  },
  (table) => [
    primaryKey({ columns: [table.at, table.id] }),
    index('requests_by_call_id').on(table.callId, table.at),
    index('requests_by_caller').on(table.caller, table.at),
    ...(['icid', 'callee', 'dialled'] as const).map((column) =>
      index(`requests_by_${column}`)
        .on(table[column], table.at)
        .where(sql`${table[column]} is not null`),
    ),
    index('requests_failed')
      .on(table.at, table.id)
      .where(sql`${table.outcome} = 'failure'`),
  ],
);

/** Each RegistrationCommit, which holds the state after it. */
export const registrationHistory = pgTable(
  'registration_history',
  {
    setId: key('set_id').notNull(),
    at: timestamp('at', ZONED).notNull(),
    sequence: bigint('sequence', { mode: 'number' }).notNull(),
    commit: bytes('commit').notNull(),
  },
  (table) => [
    primaryKey({ columns: [table.setId, table.at, table.sequence] }),
    index('registration_history_by_time').on(table.at),
  ],
);

/** Leads from a search name to each set that has had it, for as long as the set has history or a binding. */
export const subscriberNames = pgTable(
  'subscriber_names',
  {
    name: key('name').notNull(),
    setId: key('set_id').notNull(),
    /** One of the identities with this name, as the HSS wrote it. */
    identity: text('identity').notNull(),
  },
  (table) => [primaryKey({ columns: [table.name, table.setId] }), index('subscriber_names_by_set').on(table.setId)],
);

/** Each time that a set has lost a search name. Whoever had a name at some time is the next to have lost it, or has it now. */
export const nameLosses = pgTable(
  'name_losses',
  {
    name: key('name').notNull(),
    setId: key('set_id').notNull(),
    at: timestamp('at', ZONED).notNull(),
    sequence: bigint('sequence', { mode: 'number' }).notNull(),
    /** Of the request that has brought it to light, which began before and is already the next holder's. */
    callId: key('call_id').notNull(),
    /**
     * 'lost': the profile had it until then. 'taken': another set has taken it, and it may have been lost before.
     * 'followed': it has gone to another set together with its subscriber.
     */
    kind: text('kind').$type<'lost' | 'taken' | 'followed'>().notNull(),
  },
  (table) => [
    primaryKey({ columns: [table.name, table.setId, table.at] }),
    index('name_losses_by_set').on(table.setId),
    index('name_losses_by_time').on(table.at),
  ],
);

export const actions = pgTable(
  'actions',
  {
    at: timestamp('at', ZONED).notNull(),
    id: key('id').notNull(),
    kind: text('kind').notNull(),
    actor: text('actor').notNull(),
    claimedUser: text('claimed_user').notNull(),
    address: text('address').notNull(),
    setId: key('set_id').notNull(),
    callId: key('call_id').notNull(),
    outcome: text('outcome').notNull(),
  },
  (table) => [
    primaryKey({ columns: [table.at, table.id] }),
    index('actions_by_set').on(table.setId),
    index('actions_by_call_id').on(table.callId),
  ],
);
