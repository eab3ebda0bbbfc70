import { GetStatusResponse } from '@cordboard/contracts';
import { databaseFault, type DatabaseWatch, progressOf } from '@cordboard/read-model';
import type { Health } from '@cordboard/runtime';
import type { Metrics } from '@cordboard/telemetry';
import { systemClock } from '@cordboard/time';
import type { Ports } from '../ports';
import { countAll } from '../queries';
import { backupState, backupWarnings } from './backups';
import { countReplicas, NO_NATS, replicaFaults, serviceWarnings, uncountedReplicas, workFaults } from './faults';
import { IntentSource } from './intent';
import { exposeStatus, type Running, type Stored } from './metrics';
import { gatherReports } from './reports';

/** A million rows take long to count, so the counts stand for so many times as long as they took. */
const REUSE_FACTOR = 20;
const QUICK_MS = 100;

export interface StatusReader {
  read(): Promise<GetStatusResponse>;
  /** Of the whole core. It needs no token, so it costs the database nothing. */
  health(): Promise<Health>;
}

export function statusReader(
  { settings, nats, database, jetStream }: Ports,
  watch: DatabaseWatch,
  metrics: Metrics,
): StatusReader {
  const intents = new IntentSource(settings);
  let last: { counts: ReturnType<typeof countAll>; until: number } | undefined;

  function counts(): ReturnType<typeof countAll> {
    const startedAt = performance.now();
    if (last && last.until > startedAt) return last.counts;
    const current = (last = { counts: countAll(database, new Date()), until: Infinity });
    current.counts.then(
      () => (current.until = performance.now() + REUSE_FACTOR * (performance.now() - startedAt - QUICK_MS)),
      () => (current.until = 0),
    );
    return current.counts;
  }

  async function readStored(): Promise<Stored> {
    // A query would wait long for a server that is frozen.
    const fault = await watch.check();
    if (fault) return { databaseFault: fault };
    try {
      const [counted, streams] = await Promise.all([counts(), progressOf(jetStream, database)]);
      return { ...counted, projectionLag: streams.reduce((sum, { lag }) => sum + lag, 0) };
    } catch (error) {
      return { databaseFault: databaseFault(error) };
    }
  }

  async function readRunning(): Promise<Running> {
    const intent = await intents.read();
    const services = await gatherReports(nats, intent.expected);
    const replicas = countReplicas(services, intent.expected);
    const backup = backupState(intent, systemClock.wall());
    const faults = [...replicaFaults(services, replicas), ...workFaults(services)];
    const warnings = [
      ...intent.warnings,
      ...serviceWarnings(services),
      ...uncountedReplicas(settings, services),
      ...backupWarnings(backup),
    ];
    return { services, replicas, faults, warnings, backup };
  }

  exposeStatus(metrics, readStored, readRunning);
  return {
    async read() {
      const reading = readStored();
      const running = await readRunning();
      // The lag is read from NATS, which would keep the answer waiting.
      if (running.faults.includes(NO_NATS)) return GetStatusResponse.create({ ...running, databaseFault: NO_NATS });
      const stored = await reading;
      const faults = [...running.faults];
      if (stored.databaseFault) faults.push(`the database cannot be read: ${stored.databaseFault}`);
      return GetStatusResponse.create({ ...running, ...stored, faults });
    },
    async health() {
      const { replicas, faults } = await readRunning();
      // Anyone may ask, and a fault's sentence may name our servers.
      const short = replicas.flatMap(({ service, ready, expected }) => (ready < expected ? service : []));
      return { ready: faults.length === 0, detail: short.join(', ') || 'see "cordboard status"' };
    },
  };
}
