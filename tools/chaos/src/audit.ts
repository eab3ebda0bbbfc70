import { setTimeout as sleep } from 'node:timers/promises';
import { connectToNats } from '@cordboard/bus';
import { type Dialog, DialogCommit, type DialogEvent } from '@cordboard/contracts';
import { messageOf } from '@cordboard/errors';
import { AggregateLog, connectJetStream, openStore, Registrations, Streams } from '@cordboard/event-log';
import { identityKey, liveBindings } from '@cordboard/ims';
import { bindings, type Database, dialogs, openDatabase } from '@cordboard/read-model';
import type { Settings } from '@cordboard/settings';
import { parseUri } from '@cordboard/sip';
import type { Established } from './calls';
import type { Registrant } from './registrants';
import type { Stage } from './stage';

/** A side effect that a gateway has died with is tried again after a minute. */
const SETTLE_WITHIN_MS = 100_000;

async function registrationFaults(
  stage: Stage,
  log: Registrations,
  database: Database,
  registrants: readonly Registrant[],
): Promise<string[]> {
  const projected = new Set((await database.select().from(bindings)).map((row) => row.privateIdentity));
  const faults: string[] = [];
  for (const { identity, privateIdentity, registered } of registrants) {
    const views = {
      'the log': liveBindings((await log.byIdentity(identityKey(parseUri(identity))))?.state, Date.now()).length > 0,
      'the database': projected.has(privateIdentity),
      'the application server': stage.toldServer.get(identity),
      'the HSS': stage.core.hss.serverOf(privateIdentity) !== '',
    };
    for (const [who, view] of Object.entries(views))
      if (view !== registered) faults.push(`${identity} is ${registered ? '' : 'not '}registered, but not for ${who}`);
  }
  return faults;
}

async function callFaults(
  log: AggregateLog<Dialog, DialogEvent>,
  database: Database,
  calls: readonly Established[],
  open: readonly string[],
): Promise<string[]> {
  const rows = await database.select().from(dialogs);
  const recorded = new Set(rows.map(({ callId, endedBy }) => `${callId} ${endedBy}`));
  const up = rows.filter(({ endedAt }) => !endedAt);
  const logged = await Promise.all(up.map(({ id }) => log.load(id)));
  return [
    ...up.filter((_, index) => !logged[index]?.state).map(({ callId }) => `the log lacks the call ${callId}`),
    ...open
      .filter((callId) => !recorded.has(`${callId} `))
      .map((callId) => `the database does not have ${callId} as up`),
    ...calls
      .filter(({ callId, endedBy }) => !recorded.has(`${callId} ${endedBy}`))
      .map(({ callId, endedBy }) => `the database lacks the call ${callId}, ended by the ${endedBy}`),
    ...up
      .filter(({ callId }) => !open.includes(callId))
      .map(({ callId }) => `the call ${callId} has not ended in the database`),
  ];
}

/** Compares what the phones were told with the log, the database, the HSS and the server, once those have had time. */
export async function audit(
  stage: Stage,
  settings: Settings,
  registrants: readonly Registrant[],
  calls: readonly Established[],
  open: readonly string[],
): Promise<void> {
  const nats = await connectToNats(settings, 'chaos');
  const database = openDatabase(settings.postgres.url ?? '', () => undefined);
  try {
    const jetStream = await connectJetStream(nats, settings);
    const log = await Registrations.open(jetStream);
    const dialogLog = new AggregateLog(await openStore(jetStream, Streams.dialogs), DialogCommit);
    const look = async (): Promise<string[]> => [
      ...(await registrationFaults(stage, log, database, registrants)),
      ...(await callFaults(dialogLog, database, calls, open)),
    ];
    for (const deadline = Date.now() + SETTLE_WITHIN_MS; ; await sleep(1000)) {
      const faults = await look().catch((error: unknown) => [`the audit failed: ${messageOf(error)}`]);
      if (faults.length === 0 || Date.now() > deadline) return faults.forEach((fault) => stage.violate(fault));
    }
  } finally {
    await Promise.all([nats.close(), database.$client.end()]);
  }
}
