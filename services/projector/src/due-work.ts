import { bindings, type Database, dialogs, registrationSets } from '@cordboard/read-model';
import { and, eq, isNull, lte, type SQL, sql } from 'drizzle-orm';
import { LRUCache } from 'lru-cache';
import { paced } from './paced';

export interface Commands {
  expire(setId: string): Promise<unknown>;
  release(dialogId: string): Promise<unknown>;
  expireDialog(dialogId: string): Promise<unknown>;
}

const BATCH = 1000;
/** A command is sent again if its row is unchanged after this. All are safe to repeat. */
const RESEND_MS = 3000;

/**
 * Marks those of the calls that have lost the binding or the identity of a served user: TS 24.229 5.4.1.4.1 step 5,
 * 5.4.1.8 step 3 and 5.4.5.1.2A. Both projections call this after they commit, so whichever is later finds it.
 */
export async function markOrphanedCalls(database: Database, which: SQL | undefined): Promise<void> {
  const orphaned = sql`exists (
    select from jsonb_array_elements(${dialogs.passes}) pass
      cross join lateral (values (pass->'caller'), (pass->'callee')) parties(party)
      join ${registrationSets} sets on sets.id = party->>'setId' and sets.sequence > (party->>'sequence')::bigint
    where not exists (
      select from ${bindings} kept
      where kept.set_id = sets.id and kept.id = party->>'bindingId' and party->>'identity' = any(kept.identity_keys)))`;
  await database
    .update(dialogs)
    .set({ releaseDue: true })
    .where(and(which, isNull(dialogs.endedAt), orphaned));
}

/** Turns what has fallen due into commands. It keeps nothing that a restart could lose. */
export class DueWork {
  private readonly sent = new LRUCache<string, true>({ max: 10 * BATCH, ttl: RESEND_MS });

  constructor(
    private readonly database: Database,
    private readonly commands: Commands,
    /** Told of a command that has failed. Its row stays due. */
    private readonly onFault: (error: unknown) => void,
  ) {}

  async run(now: Date): Promise<void> {
    const { database, commands, onFault } = this;
    const sets = await database
      .select({ id: registrationSets.id, sequence: registrationSets.sequence })
      .from(registrationSets)
      .where(lte(registrationSets.dueAt, now))
      .orderBy(registrationSets.dueAt)
      .limit(BATCH);
    const calls = await database
      .select({ id: dialogs.id, sequence: dialogs.sequence })
      .from(dialogs)
      .where(eq(dialogs.releaseDue, true))
      .limit(BATCH);
    const dead = await database
      .select({ id: dialogs.id, sequence: dialogs.sequence })
      .from(dialogs)
      .where(and(isNull(dialogs.endedAt), lte(dialogs.expiresAt, now)))
      .limit(BATCH);
    await Promise.all([
      ...dead.filter((row) => this.isNew(row)).map(({ id }) => commands.expireDialog(id).catch(onFault)),
      ...calls.filter((row) => this.isNew(row)).map(({ id }) => commands.release(id).catch(onFault)),
      // Paced, because a thousand at once would make the gateways shed calls. An expired binding is dead meanwhile.
      paced(sets, (row) => (this.isNew(row) ? commands.expire(row.id).catch(onFault) : undefined)),
    ]);
  }

  private isNew({ id, sequence }: { id: string; sequence: number }): boolean {
    const key = `${id} ${sequence}`;
    return !this.sent.has(key) && !!this.sent.set(key, true);
  }
}
