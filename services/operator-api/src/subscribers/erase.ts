import { setTimeout as sleep } from 'node:timers/promises';
import type { EraseHistoryRequest, EraseHistoryResponse } from '@cordboard/contracts';
import { debtorId, EFFECTS_CONSUMER, HISTORY_CONSUMER, HISTORY_QUEUE, Streams } from '@cordboard/event-log';
import {
  actions,
  consumerOf,
  dialogs,
  nameLosses,
  registrationHistory,
  requests,
  subscriberNames,
} from '@cordboard/read-model';
import { and, eq, inArray, isNotNull, lte, ne, or, sql } from 'drizzle-orm';
import { recorded } from '../actions';
import { lookUp, namesOf, type Subscriber, typedNames } from '../lookup/lookup';
import { meaningsOf } from '../lookup/meanings';
import { isWithinTenure, tenureRows } from '../lookup/tenures';
import type { Ports } from '../ports';
import { ApiError, type Caller } from '../transport/api';

/** For the gateways to send the records that they hold. */
const GATEWAYS_MS = 300;
const SETTLE_MS = 15_000;

/** What is still on its way to the database would outlive the erasure. Resolves with the last registration commit that has had its effects. */
async function settle({ jetStream: { manager }, database }: Ports): Promise<number> {
  await sleep(GATEWAYS_MS);
  const projection = await consumerOf(database);
  const deadline = performance.now() + SETTLE_MS;
  async function catchUp(stream: string, consumer: string): Promise<number> {
    const last = (await manager.streams.info(stream)).state.last_seq;
    for (; performance.now() < deadline; await sleep(100)) {
      const {
        ack_floor: floor,
        num_pending: pending,
        num_ack_pending: taken,
      } = await manager.consumers.info(stream, consumer);
      if (floor.stream_seq >= last || pending + taken === 0) return last;
    }
    throw new ApiError('UNAVAILABLE', `nothing was erased, because ${stream} is not yet worked through; try again`);
  }
  const [effects] = await Promise.all([
    catchUp(Streams.registrations.name, EFFECTS_CONSUMER.durable_name),
    catchUp(Streams.registrations.name, projection),
    catchUp(Streams.dialogs.name, projection),
    catchUp(HISTORY_QUEUE.name, HISTORY_CONSUMER),
  ]);
  return effects;
}

/** The log must forget too, or a rebuild would bring it all back. Resolves with the names of the sets that are in use. */
async function purgeSets(ports: Ports, setIds: readonly string[], upTo: number): Promise<string[]> {
  const { name, prefix } = Streams.registrations;
  const kept: string[] = [];
  for (const id of setIds) {
    const set = await ports.registrations.byId(id);
    if (!set) continue;
    const { profiles, bindings, subscriptions, debts } = set.state;
    const inUse =
      bindings.length + subscriptions.length + debts.length > 0 ||
      profiles.some((one) => one.unregisteredUntil > ports.now());
    if (inUse) kept.push(...namesOf(set.state, ports.settings.homeDomain));
    const seq = Math.min(upTo + 1, inUse ? set.sequence : set.sequence + 1);
    // The server takes a purge up to sequence 1 for a purge of everything.
    if (seq > 1) await ports.jetStream.manager.streams.purge(name, { filter: `${prefix}.${id}`, seq });
  }
  return kept;
}

/** The sets of one private identity tell each other of their changes, so each has some of the others' history. */
async function withOtherSets(ports: Ports, subscriber: Subscriber): Promise<Subscriber> {
  const owners = subscriber.sets.flatMap(({ state }) => state.profiles.filter(({ otherSets }) => otherSets));
  const all = [subscriber, ...(await Promise.all(owners.map(({ privateIdentity }) => lookUp(ports, privateIdentity))))];
  return {
    ...subscriber,
    setIds: [...new Set(all.flatMap(({ setIds }) => setIds))],
    sets: all.flatMap(({ sets }) => sets),
    tenures: all.flatMap(({ tenures }) => tenures),
    left: all.flatMap(({ left }) => left),
  };
}

async function erase(ports: Ports, subscriber: string): Promise<EraseHistoryResponse> {
  const { database, jetStream } = ports;
  const settled = await settle(ports);
  const { setIds, sets, tenures, left, former } = await withOtherSets(ports, await lookUp(ports, subscriber));
  const names = tenures.map(({ name }) => name);
  const parties = [requests.caller, requests.callee, requests.dialled];
  const theirs = and(
    or(...parties.map((column) => inArray(column, names))),
    sql`exists (select from ${tenureRows(tenures)}
      where held.name in (${sql.join(parties, sql`,`)}) and ${isWithinTenure(requests.at, requests.callId)})`,
  );
  const own = await database
    .selectDistinct({ callId: requests.callId, icid: requests.icid, method: requests.method })
    .from(requests)
    .where(theirs);
  const among = (values: (string | null)[]): ReturnType<typeof sql> => sql`any(${sql.param(values)})`;
  // Every trip of their calls, since an application server may have changed the names and the Call-ID.
  const ofTheirCalls = or(
    theirs,
    // A phone keeps the Call-ID of its REGISTERs also when its number has become another's.
    sql`${requests.callId} = ${among(own.filter(({ method }) => method !== 'REGISTER').map(({ callId }) => callId))}`,
    sql`${requests.icid} = ${among(own.map(({ icid }) => icid))}`,
  );
  const callIds = (await database.selectDistinct({ id: requests.callId }).from(requests).where(ofTheirCalls)).map(
    ({ id }) => id,
  );
  const ended = and(
    isNotNull(dialogs.endedAt),
    or(
      sql`${dialogs.callId} = ${among(callIds)}`,
      sql`${dialogs.names} && ${sql.param(names)} and exists (select from ${tenureRows(tenures)}
      where held.name = any(${dialogs.names}) and ${isWithinTenure(dialogs.establishedAt, dialogs.callId)})`,
    ),
  );

  const keptNames = await purgeSets(ports, setIds, settled);
  for (const { setId, sequence } of left) await purgeSets(ports, [setId], Math.min(settled, sequence));
  const privateIdentities = [
    ...meaningsOf(subscriber, ports.settings.homeDomain).privateIdentities,
    ...sets.flatMap(({ state }) => state.profiles.map(({ privateIdentity }) => privateIdentity)),
  ];
  await purgeSets(ports, privateIdentities.map(debtorId), settled);
  const { first_seq: firstInLog } = (await jetStream.manager.streams.info(Streams.dialogs.name)).state;
  const calls = await database
    .select({ id: dialogs.id, sequence: dialogs.sequence, callId: dialogs.callId })
    .from(dialogs)
    .where(ended);
  for (const { id } of calls.filter(({ sequence }) => sequence >= firstInLog))
    await jetStream.manager.streams.purge(Streams.dialogs.name, { filter: `${Streams.dialogs.prefix}.${id}` });

  return database.transaction(async (transaction) => {
    await transaction.delete(dialogs).where(ended);
    const records = await transaction.delete(requests).where(ofTheirCalls);
    const { setId, sequence } = registrationHistory;
    const beforeLeaving = left.map((loss) => and(eq(setId, loss.setId), lte(sequence, loss.sequence)));
    const changes = await transaction.delete(registrationHistory).where(or(inArray(setId, setIds), ...beforeLeaving));
    const followed = and(eq(nameLosses.kind, 'followed'), inArray(nameLosses.name, names));
    const losses = await transaction
      .delete(nameLosses)
      .where(or(inArray(nameLosses.setId, setIds), followed))
      .returning();
    for (const loss of losses.filter((one) => !setIds.includes(one.setId)))
      await transaction
        .delete(subscriberNames)
        .where(and(eq(subscriberNames.setId, loss.setId), eq(subscriberNames.name, loss.name)));
    await transaction
      .delete(subscriberNames)
      .where(and(inArray(subscriberNames.setId, setIds), sql`${subscriberNames.name} <> all(${sql.param(keptNames)})`));
    for (const member of former)
      await transaction
        .delete(subscriberNames)
        .where(and(eq(subscriberNames.setId, member.setId), inArray(subscriberNames.name, member.ownNames)));
    // Who did what stays on record, but not to whom.
    const theirCalls = among([...callIds, ...calls.map(({ callId }) => callId)]);
    await transaction
      .update(actions)
      .set({ setId: '', callId: '' })
      .where(or(inArray(actions.setId, setIds), and(ne(actions.callId, ''), sql`${actions.callId} = ${theirCalls}`)));
    const stillRegistered = sets.some(({ state }) => state.bindings.length > 0);
    return { changes: changes.rowCount ?? 0, requests: records.rowCount ?? 0, calls: calls.length, stillRegistered };
  });
}

export async function eraseHistory(
  ports: Ports,
  { subscriber }: EraseHistoryRequest,
  caller: Caller,
): Promise<EraseHistoryResponse> {
  // A text that names nobody is refused before it is on record.
  typedNames(subscriber, ports.settings.homeDomain);
  return recorded(
    ports,
    caller,
    { kind: 'erase' },
    () => erase(ports, subscriber),
    (erased) => `erased ${erased.changes} changes, ${erased.requests} requests and ${erased.calls} calls`,
  );
}
