import {
  type ListRequestsRequest,
  type ListRequestsResponse,
  outcomeOf,
  RequestRecord,
  type RequestSummary,
} from '@cordboard/contracts';
import { requests } from '@cordboard/read-model';
import { and, desc, eq, inArray, type SQL, sql } from 'drizzle-orm';
import { lookUp } from '../lookup/lookup';
import { isWithinTenure, type Tenure, tenureRows } from '../lookup/tenures';
import { isBefore, pageOf, pageSizeOf, type Place, placeIn, storable } from '../paging';
import type { Ports } from '../ports';
import { summaryOf } from './summary';

export interface Filter {
  /** Unset: everybody's. */
  readonly tenures?: readonly Tenure[] | undefined;
  readonly before?: Place | undefined;
  readonly failedOnly?: boolean;
  readonly method?: string;
  readonly withoutRegistrations?: boolean;
}

/** A challenge that was answered is only the first half of what followed. */
const IS_NO_ANSWERED_CHALLENGE = sql`(${requests.outcome} <> 'challenge' or not exists (
  select from ${requests} later where later.call_id = ${requests.callId} and later.id <> ${requests.id}
    and later.at between ${requests.at} and ${requests.at} + interval '1 minute'))`;

/** A request may come to concern a subscriber only after an application server, so that trip then stands for it. */
const isFirstTripFor = (names: SQL, failedOnly: boolean): SQL => sql`(not ${requests.resumed} or not exists (
  select from ${requests} other where other.icid = ${requests.icid} and other.method = ${requests.method}
    and (not other.resumed or (other.at, other.id) < (${requests.at}, ${requests.id}))
    and array[other.caller, other.callee, other.dialled] && ${names}
    and (other.outcome = 'failure' or not ${failedOnly})))`;

/** The latest first. */
export async function recordsWhere(
  { database }: Ports,
  which: SQL | undefined,
  limit: number,
): Promise<RequestRecord[]> {
  const rows = await database
    .select({ record: requests.record })
    .from(requests)
    .where(which)
    .orderBy(desc(requests.at), desc(requests.id))
    .limit(limit);
  return rows.map(({ record }) => RequestRecord.decode(record));
}

/** The latest first, one record for each request. */
export async function findRequests(ports: Ports, filter: Filter, limit: number): Promise<RequestRecord[]> {
  const { before, failedOnly = false, method, withoutRegistrations } = filter;
  const wanted = and(
    isBefore(requests.at, requests.id, before),
    failedOnly ? sql`${requests.outcome} = 'failure'` : IS_NO_ANSWERED_CHALLENGE,
    method ? eq(requests.method, storable(method.toUpperCase())) : undefined,
    withoutRegistrations ? sql`(${requests.method}, ${requests.outcome}) <> ('REGISTER', 'success')` : undefined,
  );
  if (!filter.tenures) return recordsWhere(ports, and(wanted, eq(requests.resumed, false)), limit);

  // One short walk of an index for each name and column, however many requests a subscriber has made.
  const names = sql`${sql.param(filter.tenures.map(({ name }) => name))}::text[]`;
  const walks = [requests.caller, requests.callee, requests.dialled].map(
    (column) => sql`(select at, id, record from ${requests}
      where ${column} = held.name and ${isWithinTenure(requests.at, requests.callId)} and ${wanted}
        and ${isFirstTripFor(names, failedOnly)} order by at desc, id desc limit ${limit})`,
  );
  const { rows } = await ports.database.execute<{ record: Buffer }>(
    sql`select distinct on (at, id) record from ${tenureRows(filter.tenures)}, lateral (${sql.join(walks, sql` union all `)}) found
      order by at desc, id desc limit ${limit}`,
  );
  return rows.map(({ record }) => RequestRecord.decode(record));
}

/** A failure passes back through each application server. The last trip that has it is where it began. */
export function originOf(record: RequestRecord, trips: readonly RequestRecord[]): RequestRecord {
  const isLaterTrip = ({ resumed, icid, method, at }: RequestRecord): boolean =>
    resumed && icid === record.icid && method === record.method && at > record.at;
  if (record.ownAnswer || outcomeOf(record.status) !== 'failure') return record;
  const later = trips.filter((trip) => isLaterTrip(trip) && trip.status === record.status);
  return later.sort((a, b) => a.at - b.at).at(-1) ?? record;
}

export async function summarise(ports: Ports, records: readonly RequestRecord[]): Promise<RequestSummary[]> {
  const relayed = records.filter(
    ({ icid, ownAnswer, status }) => icid && !ownAnswer && outcomeOf(status) === 'failure',
  );
  const icids = relayed.map(({ icid }) => storable(icid));
  const trips = await recordsWhere(
    ports,
    and(inArray(requests.icid, icids), eq(requests.resumed, true)),
    32 * icids.length,
  );
  return records.map((record) => summaryOf(record, originOf(record, trips)));
}

export async function listRequests(ports: Ports, request: ListRequestsRequest): Promise<ListRequestsResponse> {
  const { subscriber, failedOnly, method } = request;
  const size = pageSizeOf(request.pageSize);
  const before = placeIn(request.pageToken);
  const tenures = subscriber ? (await lookUp(ports, subscriber)).tenures : undefined;
  const { page, nextPageToken } = pageOf(
    await findRequests(ports, { tenures, before, failedOnly, method }, size + 1),
    size,
  );
  return { requests: await summarise(ports, page), nextPageToken };
}
