import { Dialog, type ListDialogsRequest, type ListDialogsResponse } from '@cordboard/contracts';
import { type Database, dialogs } from '@cordboard/read-model';
import { and, desc, eq, gt, isNull, type SQL } from 'drizzle-orm';
import { isBefore, pageOf, pageSizeOf, type Place, placeIn, storable } from './paging';
import type { Ports } from './ports';

export const isActive = (now: Date): SQL | undefined => and(isNull(dialogs.endedAt), gt(dialogs.expiresAt, now));

export async function activeDialogIds(database: Database, callId: string): Promise<string[]> {
  const rows = await database
    .select({ id: dialogs.id })
    .from(dialogs)
    .where(and(eq(dialogs.callId, storable(callId)), isNull(dialogs.endedAt)))
    .limit(100);
  return rows.map(({ id }) => id);
}

/** The latest first. */
export async function findDialogs(database: Database, which: SQL | undefined, limit: number): Promise<Dialog[]> {
  return (await dialogRows(database, which, limit)).map(({ dialog }) => dialog);
}

async function dialogRows(
  database: Database,
  which: SQL | undefined,
  limit: number,
): Promise<(Place & { dialog: Dialog })[]> {
  const rows = await database
    .select()
    .from(dialogs)
    .where(which)
    .orderBy(desc(dialogs.establishedAt), desc(dialogs.id))
    .limit(limit);
  return rows.map((row) => {
    const [at, expiresAt, endedAt] = [row.establishedAt.getTime(), row.expiresAt.getTime(), row.endedAt?.getTime()];
    const [callerEnd, calleeEnd] = [row.callerAccess, row.calleeAccess].map((access) =>
      access ? { accessCharging: access } : undefined,
    );
    return {
      at,
      id: row.id,
      dialog: Dialog.create({ ...row, callerEnd, calleeEnd, establishedAt: at, expiresAt, endedAt }),
    };
  });
}

export async function listDialogs({ database, now }: Ports, request: ListDialogsRequest): Promise<ListDialogsResponse> {
  const size = pageSizeOf(request.pageSize);
  const which = and(
    request.callId ? eq(dialogs.callId, storable(request.callId)) : undefined,
    request.activeOnly ? isActive(new Date(now())) : undefined,
    isBefore(dialogs.establishedAt, dialogs.id, placeIn(request.pageToken)),
  );
  const { page, nextPageToken } = pageOf(await dialogRows(database, which, size + 1), size);
  return { dialogs: page.map(({ dialog }) => dialog), nextPageToken };
}
