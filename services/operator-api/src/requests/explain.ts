import {
  type Decision,
  type Dialog,
  type ExplainedDecision,
  type ExplainRequest,
  type ExplainResponse,
  outcomeOf,
  RequestRecord,
  type Trip,
} from '@cordboard/contracts';
import { reportEvaluation } from '@cordboard/filter-criteria';
import { actions, dialogs, requests } from '@cordboard/read-model';
import { sampledTraceId, unpackTraceparent } from '@cordboard/telemetry';
import { and, between, eq, inArray, lte, or } from 'drizzle-orm';
import { findActions } from '../actions';
import { findDialogs } from '../dialogs';
import { storable, timeIn } from '../paging';
import type { Ports } from '../ports';
import { InvalidArgument, NotFound } from '../transport/api';
import { originOf, recordsWhere } from './find';
import { Ladder } from './ladder';
import { summaryOf } from './summary';

const MAX_TRIPS = 100;
const RECORDS_MS = 10_000;
/** Timer F, within which a phone answers a challenge. */
const ATTEMPT_MS = 32_000;

const inOrder = (records: RequestRecord[]): RequestRecord[] => records.sort((a, b) => a.at - b.at);
const isChallenge = (record: RequestRecord | undefined): boolean =>
  !!record && outcomeOf(record.status) === 'challenge';

/** One REGISTER, with the challenges that led to it and the answer that followed. */
async function attemptAround(ports: Ports, seed: RequestRecord): Promise<RequestRecord[]> {
  const around = between(requests.at, new Date(seed.at - ATTEMPT_MS), new Date(seed.at + ATTEMPT_MS));
  const records = inOrder(
    await recordsWhere(ports, and(eq(requests.callId, storable(seed.callId)), around), MAX_TRIPS),
  );
  const index = records.findIndex(({ id }) => id === seed.id);
  if (index < 0) return [seed];
  let [first, last] = [index, index];
  while (isChallenge(records[first - 1])) first--;
  while (isChallenge(records[last])) last++;
  return records.slice(first, last + 1);
}

/** An application server may change the Call-ID, but the ICID stays. A challenge comes before there is one. */
async function tripsOf(ports: Ports, seed: RequestRecord): Promise<RequestRecord[]> {
  let trips = [seed];
  for (let round = 0; round < 2; round++) {
    const all = (key: 'callId' | 'icid'): string[] => trips.flatMap((trip) => storable(trip[key]) || []);
    const related = or(inArray(requests.callId, all('callId')), inArray(requests.icid, all('icid')));
    trips = [
      ...new Map([...trips, ...(await recordsWhere(ports, related, MAX_TRIPS))].map((one) => [one.id, one])).values(),
    ];
  }
  return inOrder(trips).slice(0, MAX_TRIPS);
}

/** Where requests are not recorded, a dialog still has its decisions. */
const tripsIn = ({ passes, establishedAt: at, callId, icid, caller, callee }: Dialog): RequestRecord[] =>
  passes.map(({ decisions, trace }, index) =>
    RequestRecord.create({
      at,
      method: 'INVITE',
      callId,
      icid,
      caller,
      callee,
      status: 200,
      resumed: index > 0,
      decisions,
      traceId: sampledTraceId(unpackTraceparent(trace)),
    }),
  );

async function explainDecision(
  ports: Ports,
  { clause, reason, criterion: matched, evaluation }: Decision,
): Promise<ExplainedDecision> {
  if (!evaluation) return { clause, reason, matched, criteria: [] };
  const { criteriaHash, position, outcomes } = evaluation;
  return {
    clause,
    reason,
    matched,
    criteria: reportEvaluation(await ports.criteria(criteriaHash), position, outcomes),
  };
}

async function explainTrip(ports: Ports, record: RequestRecord): Promise<Trip> {
  const { source, role, message, traceId, steps, decisions } = record;
  return {
    summary: summaryOf(record),
    source,
    role,
    durationMs: (steps.at(-1)?.microseconds ?? 0) / 1000,
    decisions: await Promise.all(decisions.map((decision) => explainDecision(ports, decision))),
    message,
    traceId,
    traceUrl: (traceId && ports.settings.api.traceUrl?.replaceAll('{traceId}', traceId)) ?? '',
  };
}

export async function explain(ports: Ports, request: ExplainRequest): Promise<ExplainResponse> {
  const id = storable(request.id.trim());
  if (id === '') throw new InvalidArgument('id must be a Call-ID or an ICID');
  const at = timeIn(request.at);
  const named = or(eq(requests.callId, id), eq(requests.icid, id));
  const [seed] = inOrder(
    await recordsWhere(ports, and(named, at ? lte(requests.at, new Date(at)) : undefined), 4),
  ).reverse();
  const recorded = !seed ? [] : await (seed.method === 'REGISTER' ? attemptAround : tripsOf)(ports, seed);

  const callIds = [...new Set([id, ...recorded.map(({ callId }) => storable(callId))])];
  const calls = (await findDialogs(ports.database, inArray(dialogs.callId, callIds), MAX_TRIPS)).reverse();
  // A dialog may reach the database a moment before the records of its INVITE do.
  const isOnItsWay = ({ establishedAt }: Dialog): boolean =>
    ports.settings.history.requests === 'all' && Math.abs(ports.now() - establishedAt) < RECORDS_MS;
  const unrecorded = recorded.some(({ method }) => method === 'INVITE')
    ? []
    : calls.filter((call) => !isOnItsWay(call));
  const trips = [...unrecorded.flatMap(tripsIn), ...recorded];
  const [first] = trips;
  if (!first)
    throw new NotFound(
      `no request in history has the Call-ID or ICID ${request.id}; one that is under way is not there yet`,
    );
  // A request that was challenged, or refused for its session timer, comes again.
  const main =
    trips.findLast(({ resumed, method, callId, ownAnswer }, index) => {
      const isAfterSuccess = ownAnswer && trips.slice(0, index).some(({ status }) => status < 300);
      return !resumed && method === first.method && callId === first.callId && !isAfterSuccess;
    }) ?? first;
  return {
    summary: summaryOf(main, originOf(main, trips)),
    ...new Ladder(trips, calls).drawing,
    trips: await Promise.all(trips.map((trip) => explainTrip(ports, trip))),
    dialogs: calls.map((call) => ({ ...call, passes: [] })),
    actions: (await findActions(ports, inArray(actions.callId, callIds), MAX_TRIPS)).reverse(),
  };
}
