import { maskSecrets } from '@cordboard/capture';
import {
  type GetStatusResponse,
  type ListRegistrationsRequest,
  type ListRegistrationsResponse,
  Registration,
} from '@cordboard/contracts';
import { bindings, type Database, dialogs } from '@cordboard/read-model';
import { and, count, countDistinct, gt, inArray, isNotNull, type SQL, sql } from 'drizzle-orm';
import { isActive } from './dialogs';
import { lookUp } from './lookup/lookup';
import { pageSizeOf, readPageToken } from './paging';
import type { Ports } from './ports';

const isLive = (now: Date): SQL => gt(bindings.expiresAt, now);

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
