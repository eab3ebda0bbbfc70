import {
  type Dialog,
  DialogCommit,
  type DialogEvent,
  RegistrationCommit,
  type RegistrationEvent,
  type RegistrationSet,
} from '@cordboard/contracts';
import { Streams } from '@cordboard/event-log';
import { dialogNames, dueAt, profileOf, usableIdentities } from '@cordboard/ims';
import { bindings, dialogs, registrationSets } from '@cordboard/read-model';
import { fromOctets } from '@cordboard/sip';
import { type Column, getTableColumns, or, type SQL, sql } from 'drizzle-orm';
import { markOrphanedCalls } from './due-work';
import { keepCommits } from './history';
import type { Change, Projection } from './projection';
import { rowsOf } from './rows';

const dateOf = (time: number | undefined): Date | null => (time ? new Date(time) : null);
const isAmong = (column: Column, ids: readonly string[]): SQL => sql`${column} = any(${sql.param(ids)})`;

const bindingRows = ({
  id: setId,
  state,
}: Change<RegistrationSet, RegistrationEvent>): (typeof bindings.$inferSelect)[] =>
  state.bindings.map((binding) => {
    const profile = profileOf(state, binding.privateIdentity);
    return {
      setId,
      id: binding.id,
      privateIdentity: binding.privateIdentity,
      emergency: binding.emergency,
      authenticationScheme: binding.authenticationScheme,
      userAgent: binding.userAgent,
      connection: binding.connection ?? null,
      publicIdentities: usableIdentities(profile).map(({ uri }) => uri),
      identityKeys: profile?.identities.map(({ key }) => key) ?? [],
      contact: fromOctets(binding.contact),
      expiresAt: new Date(binding.expiresAt),
    };
  });

export const registrationProjection = (homeDomain: string): Projection<RegistrationSet, RegistrationEvent> => ({
  stream: Streams.registrations,
  codec: RegistrationCommit,
  everyCommit: true,

  async apply(database, commits) {
    await keepCommits(database, commits, homeDomain);
    const changes = [...new Map(commits.map((commit) => [commit.id, commit])).values()];
    await database.transaction(async (transaction) => {
      const sets = changes.map(({ id, sequence, state }) => ({
        id,
        sequence,
        dueAt: dateOf(dueAt(state)),
        hasDebts: state.debts.length > 0,
      }));
      const updated = await transaction
        .insert(registrationSets)
        .select(rowsOf(registrationSets, sets))
        .onConflictDoUpdate({
          target: registrationSets.id,
          set: { sequence: sql`excluded.sequence`, dueAt: sql`excluded.due_at`, hasDebts: sql`excluded.has_debts` },
          setWhere: sql`${registrationSets.sequence} < excluded.sequence`,
        })
        .returning({ id: registrationSets.id });
      const ids = new Set(updated.map(({ id }) => id));
      await transaction.delete(bindings).where(isAmong(bindings.setId, [...ids]));
      await transaction
        .insert(bindings)
        .select(rowsOf(bindings, changes.filter(({ id }) => ids.has(id)).flatMap(bindingRows)));
    });
    const ids = changes.map(({ id }) => id);
    await markOrphanedCalls(database, or(isAmong(dialogs.callerSet, ids), isAmong(dialogs.calleeSet, ids)));
  },
});

/** Every column, so that a rebuild also mends the row of an ended call. */
const WHOLE_DIALOG = Object.fromEntries(
  Object.entries(getTableColumns(dialogs)).map(([key, { name }]) => [key, sql`excluded.${sql.identifier(name)}`]),
);

export const dialogProjection = (homeDomain: string): Projection<Dialog, DialogEvent> => ({
  stream: Streams.dialogs,
  codec: DialogCommit,

  async apply(database, changes) {
    const rows = changes.map(({ id, sequence, state }) => {
      const setOf = (side: 'caller' | 'callee'): string | null =>
        state.endedAt ? null : (state.passes.find((pass) => pass[side])?.[side]?.setId ?? null);
      return {
        id,
        sequence,
        callId: fromOctets(state.callId.slice(0, 512)),
        caller: state.caller,
        callee: state.callee,
        callerTag: state.callerTag,
        icid: state.icid,
        names: dialogNames(state, homeDomain),
        endedBy: state.endedBy,
        callerAccess: state.callerEnd?.accessCharging ?? null,
        calleeAccess: state.calleeEnd?.accessCharging ?? null,
        // The routes hold tokens, which are no business of the API's, and the parties matter only while the call lasts.
        passes: state.passes.map(({ depth, decisions, cancelled, caller, callee }) => ({
          depth,
          decisions,
          cancelled,
          caller: state.endedAt ? undefined : caller,
          callee: state.endedAt ? undefined : callee,
          toCaller: undefined,
          toCallee: undefined,
        })),
        establishedAt: new Date(state.establishedAt),
        expiresAt: new Date(state.expiresAt),
        endedAt: dateOf(state.endedAt),
        callerSet: setOf('caller'),
        calleeSet: setOf('callee'),
        releaseDue: !state.endedAt && state.passes.some(({ cancelled }) => cancelled !== undefined),
      };
    });
    await database
      .insert(dialogs)
      .select(rowsOf(dialogs, rows))
      .onConflictDoUpdate({
        target: dialogs.id,
        set: WHOLE_DIALOG,
        setWhere: sql`${dialogs.sequence} < excluded.sequence`,
      });
    const active = rows.filter(({ endedAt }) => !endedAt).map(({ id }) => id);
    if (active.length > 0) await markOrphanedCalls(database, isAmong(dialogs.id, active));
  },
});
