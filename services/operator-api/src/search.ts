import type { RequestRecord, SearchRequest, SearchResponse, SubscriberMatch } from '@cordboard/contracts';
import { typedName } from '@cordboard/ims';
import { bindings, nameLosses, requests, subscriberNames } from '@cordboard/read-model';
import { and, type Column, eq, exists, gt, inArray, or, type SQL, sql } from 'drizzle-orm';
import { lookUp, namesOf } from './lookup/lookup';
import { latestFirst, storable } from './paging';
import type { Ports } from './ports';
import { findRequests, recordsWhere, summarise } from './requests/find';
import { InvalidArgument } from './transport/api';

const SHOWN = 20;
const MAX_QUERY = 512;

/** As a range, in which nothing that was typed is a wildcard. */
const startsWith = (column: Column, start: string): SQL =>
  sql`${column} >= ${start} and ${column} < ${`${start}\u{10ffff}`}`;

async function subscribersFrom(ports: Ports, start: string): Promise<SubscriberMatch[]> {
  const { database, registrations, settings, now } = ports;
  const { name, setId: ofSet, identity: written } = subscriberNames;
  const isLost = exists(
    database
      .select()
      .from(nameLosses)
      .where(and(eq(nameLosses.name, name), eq(nameLosses.setId, ofSet))),
  );
  const named = await database
    .select({ name, setId: ofSet, identity: written, isLost })
    .from(subscriberNames)
    .where(startsWith(subscriberNames.name, start))
    .orderBy(subscriberNames.name)
    .limit(4 * SHOWN);
  const isHeld = async (row: (typeof named)[number]): Promise<boolean> => {
    if (!row.isLost) return true;
    const set = await registrations.byId(row.setId);
    return !!set && namesOf(set.state, settings.homeDomain).includes(row.name);
  };
  const held = await Promise.all(named.map(isHeld));
  const rows = named.filter((_, index) => held[index]);
  const matches = rows
    .filter((row, index) => rows.findIndex(({ setId }) => setId === row.setId) === index)
    .slice(0, SHOWN);
  const live = await database
    .select({ setId: bindings.setId, publicIdentities: bindings.publicIdentities })
    .from(bindings)
    .where(
      and(
        inArray(
          bindings.setId,
          matches.map(({ setId }) => setId),
        ),
        gt(bindings.expiresAt, new Date(now())),
      ),
    );
  return matches.map(({ identity, setId }) => {
    const own = live.filter((binding) => binding.setId === setId);
    return { identity, publicIdentities: own[0]?.publicIdentities ?? [], contacts: own.length };
  });
}

/** Of each Call-ID, the latest request that is not a further trip; or else one that is, as on the far side of a B2BUA. */
async function requestsWithId(ports: Ports, id: string): Promise<RequestRecord[]> {
  const found = await recordsWhere(ports, or(eq(requests.callId, id), eq(requests.icid, id)), 5 * SHOWN);
  const firstTrips = found.filter(({ resumed }) => !resumed);
  return (firstTrips.length > 0 ? firstTrips : found.slice(-1)).filter(
    (record, index, all) =>
      all.findIndex(({ callId, method }) => callId === record.callId && method === record.method) === index,
  );
}

export async function search(ports: Ports, request: SearchRequest): Promise<SearchResponse> {
  const query = storable(request.query.trim());
  if (query === '' || query.length > MAX_QUERY)
    throw new InvalidArgument(`query must have 1 to ${MAX_QUERY} characters`);
  const name = typedName(query, ports.settings.homeDomain);
  const [subscribers, byId, byName] = await Promise.all([
    name ? subscribersFrom(ports, name) : [],
    requestsWithId(ports, query.replace(/^(call-id\s*:|icid-value\s*=)\s*/i, '')),
    name ? lookUp(ports, query).then(({ tenures }) => findRequests(ports, { tenures }, SHOWN)) : [],
  ]);
  const records = new Map([...byId, ...byName].map((record) => [record.id, record]));
  return { subscribers, requests: await summarise(ports, [...records.values()].sort(latestFirst).slice(0, SHOWN)) };
}
