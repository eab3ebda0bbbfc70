import { Action, type ListActionsRequest, type ListActionsResponse } from '@cordboard/contracts';
import { messageOf } from '@cordboard/errors';
import { actions } from '@cordboard/read-model';
import { randomHex } from '@cordboard/sip';
import { and, desc, type SQL } from 'drizzle-orm';
import { isBefore, pageOf, pageSizeOf, type Place, placeIn } from './paging';
import type { Ports } from './ports';
import type { Caller } from './transport/api';

export interface ActionSubject {
  readonly kind: string;
  readonly setIds?: readonly string[];
  readonly callId?: string;
}

/** Notes who asked: in the log at once, and in history with what came of it. */
export async function recorded<Result>(
  { history, log, now }: Pick<Ports, 'history' | 'log' | 'now'>,
  { user, claimedUser, address }: Caller,
  { kind, setIds = [], callId = '' }: ActionSubject,
  act: () => Promise<Result>,
  describe: (result: Result) => string,
): Promise<Result> {
  const asked = { kind, actor: user.name, claimedUser, address, callId: callId.slice(0, 512) };
  const at = now();
  log.info({ ...asked, setIds }, 'action');
  const record = (outcome: string): Promise<void> =>
    history
      .add({
        actions: (setIds.length > 0 ? setIds : ['']).map((setId) => ({
          ...asked,
          id: randomHex(8),
          at,
          setId,
          outcome,
        })),
      })
      .catch((error: unknown) => log.warn(`an action is only in this log: ${messageOf(error)}`));
  try {
    const result = await act();
    await record(describe(result));
    return result;
  } catch (error) {
    await record(`failed: ${messageOf(error)}`);
    throw error;
  }
}

export async function findActions(
  { database }: Ports,
  which: SQL | undefined,
  limit: number,
  before?: Place,
): Promise<Action[]> {
  const rows = await database
    .select()
    .from(actions)
    .where(and(which, isBefore(actions.at, actions.id, before)))
    .orderBy(desc(actions.at), desc(actions.id))
    .limit(limit);
  return rows.map((row) => Action.create({ ...row, at: row.at.getTime() }));
}

export async function listActions(
  ports: Ports,
  { pageSize, pageToken }: ListActionsRequest,
): Promise<ListActionsResponse> {
  const size = pageSizeOf(pageSize);
  const { page, nextPageToken } = pageOf(await findActions(ports, undefined, size + 1, placeIn(pageToken)), size);
  return { actions: page, nextPageToken };
}
