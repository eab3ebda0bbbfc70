import {
  type Action,
  encode,
  HistoryBatch,
  outcomeOf,
  type Profile,
  RegistrationCommit,
  type RegistrationEvent,
  type RegistrationSet,
  RequestRecord,
} from '@cordboard/contracts';
import { decodeCommit, HISTORY_CONSUMER, HISTORY_QUEUE, openStore } from '@cordboard/event-log';
import { searchName } from '@cordboard/ims';
import {
  actions,
  type Database,
  nameLosses,
  registrationHistory,
  requests,
  subscriberNames,
} from '@cordboard/read-model';
import { fromOctets } from '@cordboard/sip';
import { AckPolicy } from '@nats-io/jetstream';
import { nanos } from '@nats-io/transport-node';
import { consume, type FollowerOptions, tryToRead } from './follower';
import type { Change } from './projection';
import { rowsOf } from './rows';

type SetChange = Change<RegistrationSet, RegistrationEvent>;

/** Each has up to a few hundred records. */
const BATCHES = 16;

const isSealedRequest = ({ change }: RegistrationEvent): boolean => change?.$case === 'registerReceived';

const isBookkeeping = ({ change }: RegistrationEvent): boolean =>
  change?.$case === 'crossed' || change?.$case === 'debtIncurred' || change?.$case === 'debtSettled';

/** The sealed REGISTER holds the answer to a challenge, and so stays in the log. */
function withoutSecrets({ events, bytes }: SetChange): Uint8Array {
  if (!events.some(isSealedRequest)) return bytes;
  const commit = RegistrationCommit.decode(bytes);
  return encode(RegistrationCommit, { ...commit, events: events.filter((event) => !isSealedRequest(event)) });
}

function namesIn(changes: readonly SetChange[], homeDomain: string): (typeof subscriberNames.$inferSelect)[] {
  const rows = new Map<string, typeof subscriberNames.$inferSelect>();
  for (const { id: setId, state } of changes) {
    for (const { privateIdentity, identities } of state.profiles) {
      for (const { key, uri } of [{ key: privateIdentity, uri: privateIdentity }, ...identities.toReversed()]) {
        const name = searchName(key, homeDomain);
        rows.set(`${setId} ${name}`, { name, setId, identity: uri });
      }
    }
  }
  return [...rows.values()];
}

export function lossesIn(
  { id: setId, at, sequence, state, events }: Omit<SetChange, 'bytes'>,
  homeDomain: string,
): (typeof nameLosses.$inferSelect)[] {
  const namesOf = (keys: readonly string[]): string[] => keys.map((key) => searchName(key, homeDomain));
  const keysOf = (profile: Profile | undefined): string[] => profile?.identities.map(({ key }) => key) ?? [];
  const had = namesOf(
    events.flatMap(({ change }) => (change?.$case === 'profileChanged' ? keysOf(change.profileChanged.previous) : [])),
  );
  const told = events.flatMap(({ change }) => (change?.$case === 'identitiesLost' ? change.identitiesLost : []));
  if (had.length + told.length === 0) return [];
  const has = namesOf(state.profiles.flatMap(keysOf));
  return [...new Set([...had, ...told.flatMap(({ keys }) => namesOf(keys))])]
    .filter((name) => !has.includes(name))
    .map((name) => {
      const { callId = '', followed } = told.find(({ keys }) => namesOf(keys).includes(name)) ?? {};
      const kind = followed ? 'followed' : had.includes(name) ? 'lost' : 'taken';
      return { name, setId, at: new Date(at), sequence, callId: fromOctets(callId), kind };
    });
}

export async function keepCommits(database: Database, given: readonly SetChange[], homeDomain: string): Promise<void> {
  const changes = given.filter(({ events }) => !events.every(isBookkeeping));
  // First, so that a name never leads to two sets with nothing to tell them apart.
  const losses = changes.flatMap((change) => lossesIn(change, homeDomain));
  if (losses.length > 0) await database.insert(nameLosses).select(rowsOf(nameLosses, losses)).onConflictDoNothing();
  const commits = changes.map((change) => ({
    setId: change.id,
    at: new Date(change.at),
    sequence: change.sequence,
    commit: withoutSecrets(change),
  }));
  await database.insert(registrationHistory).select(rowsOf(registrationHistory, commits)).onConflictDoNothing();
  await database
    .insert(subscriberNames)
    .select(rowsOf(subscriberNames, namesIn(changes, homeDomain)))
    .onConflictDoNothing();
}

function requestRow(record: Uint8Array, homeDomain: string): typeof requests.$inferSelect {
  const { at, id, callId, icid, caller, callee, dialled, method, status, resumed } = RequestRecord.decode(record);
  const [calleeName, dialledName] = [searchName(callee, homeDomain), searchName(dialled, homeDomain)];
  return {
    at: new Date(at),
    id,
    callId,
    icid: icid || null,
    caller: searchName(caller, homeDomain),
    callee: calleeName || null,
    dialled: (dialledName !== calleeName && dialledName) || null,
    method,
    outcome: outcomeOf(status),
    resumed,
    record,
  };
}

/** Moves records and actions from their queue into the database, until the signal comes. */
export async function followHistory(given: FollowerOptions, homeDomain: string): Promise<void> {
  const options = { ...given, consumer: HISTORY_CONSUMER };
  const { jetStream, database } = options;
  await openStore(jetStream, HISTORY_QUEUE);
  await jetStream.manager.consumers.add(HISTORY_QUEUE.name, {
    durable_name: HISTORY_CONSUMER,
    ack_policy: AckPolicy.Explicit,
    ack_wait: nanos(10_000),
    max_ack_pending: 16 * BATCHES,
  });
  await consume(HISTORY_QUEUE.name, BATCHES, options, async (messages) => {
    const rows: (typeof requests.$inferSelect)[] = [];
    const done: Action[] = [];
    const unread = messages.filter(
      (message) =>
        !tryToRead(message, options, () => {
          const batch = decodeCommit(HistoryBatch, message.data);
          rows.push(...batch.requests.map((record) => requestRow(record, homeDomain)));
          done.push(...batch.actions);
        }),
    );
    if (rows.length > 0) await database.insert(requests).select(rowsOf(requests, rows)).onConflictDoNothing();
    const dated = done.map((action) => ({ ...action, at: new Date(action.at) }));
    if (dated.length > 0) await database.insert(actions).select(rowsOf(actions, dated)).onConflictDoNothing();
    return unread;
  });
}
