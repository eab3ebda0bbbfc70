import { maskSecrets } from '@cordboard/capture';
import {
  Dialog,
  type GetStatusResponse,
  type ListDialogsRequest,
  type ListDialogsResponse,
  type ListRegistrationsRequest,
  type ListRegistrationsResponse,
  Registration,
} from '@cordboard/contracts';
import { bindings, type Database, dialogs } from '@cordboard/read-model';
import { and, count, countDistinct, desc, eq, gt, inArray, isNotNull, isNull, type SQL, sql } from 'drizzle-orm';
import { isBefore, pageOf, pageSizeOf, type Place, placeIn, readPageToken, storable } from './paging';
import type { Ports } from './ports';
import { lookUp } from './subscribers/lookup';

const isLive = (now: Date): SQL => gt(bindings.expiresAt, now);
const isActive = (now: Date): SQL | undefined => and(isNull(dialogs.endedAt), gt(dialogs.expiresAt, now));

export async function countAll(
  database: Database,
  now: Date,
): Promise<Pick<GetStatusResponse, 'registeredUsers' | 'bindings' | 'activeCalls' | 'endedCalls'>> {
  const [[registered], activeCalls, endedCalls] = await Promise.all([
    database
      .select({ users: countDistinct(bindings.setId), bindings: count() })
      .from(bindings)
      .where(isLive(now)),
    database.$count(dialogs, isActive(now)),
    database.$count(dialogs, isNotNull(dialogs.endedAt)),
  ]);
  return { registeredUsers: registered?.users ?? 0, bindings: registered?.bindings ?? 0, activeCalls, endedCalls };
}

export async function listRegistrations(
  ports: Ports,
  request: ListRegistrationsRequest,
): Promise<ListRegistrationsResponse> {
  const { database } = ports;
  const theirs = request.subscriber
    ? inArray(bindings.setId, (await lookUp(ports, request.subscriber)).setIds)
    : undefined;
  const size = pageSizeOf(request.pageSize);
  const after = readPageToken(request.pageToken, /^([\da-f]+)\/([\da-f]+)$/);
  const rows = await database
    .select()
    .from(bindings)
    .where(
      and(
        isLive(new Date(ports.now())),
        theirs,
        after && sql`(${bindings.setId}, ${bindings.id}) > (${after[0]}, ${after[1]})`,
      ),
    )
    .orderBy(bindings.setId, bindings.id)
    .limit(size + 1);
  const last = rows.length > size ? rows[size - 1] : undefined;
  return {
    registrations: rows.slice(0, size).map((binding) =>
      Registration.create({
        ...binding,
        contact: maskSecrets(binding.contact),
        expiresAt: binding.expiresAt.getTime(),
      }),
    ),
    nextPageToken: last ? `${last.setId}/${last.id}` : '',
  };
}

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
