import type { Pass } from '@cordboard/contracts';
import { sql } from 'drizzle-orm';
import { bigint, boolean, index, jsonb, pgTable, primaryKey, text, timestamp, uuid } from 'drizzle-orm/pg-core';
import { ZONED } from './columns';

/** One row. Its id names the consumers, so a database that was dropped is filled again from the start of the log. */
export const projection = pgTable('projection', {
  only: boolean('only').primaryKey().default(true),
  id: uuid('id').notNull().defaultRandom(),
});

export const registrationSets = pgTable(
  'registration_sets',
  {
    id: text('id').primaryKey(),
    /** Of the commit that this row shows. An older one that arrives later changes nothing. */
    sequence: bigint('sequence', { mode: 'number' }).notNull(),
    /** When its first binding or subscription runs out. */
    dueAt: timestamp('due_at', ZONED),
    /** It holds something that the HSS has still to hear. */
    hasDebts: boolean('has_debts').notNull().default(false),
  },
  (table) => [
    index('registration_sets_due').on(table.dueAt),
    index('registration_sets_with_debts')
      .on(table.id)
      .where(sql`${table.hasDebts}`),
  ],
);

export const bindings = pgTable(
  'bindings',
  {
    setId: text('set_id').notNull(),
    id: text('id').notNull(),
    privateIdentity: text('private_identity').notNull(),
    /** Those that are shown, the default first. */
    publicIdentities: text('public_identities').array().notNull(),
    /** The keys of all that its profile has. */
    identityKeys: text('identity_keys').array().notNull(),
    emergency: boolean('emergency').notNull(),
    contact: text('contact').notNull(),
    expiresAt: timestamp('expires_at', ZONED).notNull(),
    authenticationScheme: text('authentication_scheme').notNull(),
    userAgent: text('user_agent').notNull(),
    /** The reference to its flow, if that is a connection to the access edge. */
    connection: text('connection'),
  },
  (table) => [
    primaryKey({ columns: [table.setId, table.id] }),
    index('bindings_on_connections')
      .on(table.setId, table.id)
      .where(sql`${table.connection} is not null`),
  ],
);

export const dialogs = pgTable(
  'dialogs',
  {
    id: text('id').primaryKey(),
    sequence: bigint('sequence', { mode: 'number' }).notNull(),
    callId: text('call_id').notNull(),
    caller: text('caller').notNull(),
    callee: text('callee').notNull(),
    callerTag: text('caller_tag').notNull(),
    icid: text('icid').notNull(),
    /** The search names of both ends. Only an erasure looks for them, so they have no index. */
    names: text('names').array().notNull(),
    establishedAt: timestamp('established_at', ZONED).notNull(),
    expiresAt: timestamp('expires_at', ZONED).notNull(),
    endedAt: timestamp('ended_at', ZONED),
    endedBy: text('ended_by').notNull(),
    callerAccess: text('caller_access'),
    calleeAccess: text('callee_access'),
    passes: jsonb('passes').$type<Pass[]>().notNull(),
    /** While the call lasts: the sets of its served users, so that a change to one finds it. */
    callerSet: text('caller_set'),
    calleeSet: text('callee_set'),
    /** A binding that it depends on is gone. */
    releaseDue: boolean('release_due').notNull(),
  },
  (table) => [
    index('dialogs_by_time').on(table.establishedAt, table.id),
    index('dialogs_by_call_id').on(table.callId),
    index('dialogs_by_caller_set')
      .on(table.callerSet)
      .where(sql`${table.callerSet} is not null`),
    index('dialogs_by_callee_set')
      .on(table.calleeSet)
      .where(sql`${table.calleeSet} is not null`),
    index('dialogs_release_due')
      .on(table.id)
      .where(sql`${table.releaseDue}`),
    index('dialogs_expiring')
      .on(table.expiresAt)
      .where(sql`${table.endedAt} is null`),
    index('dialogs_active')
      .on(table.sequence)
      .where(sql`${table.endedAt} is null or ${table.endedBy} = 'timeout'`),
  ],
);
