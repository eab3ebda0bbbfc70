import { GetStatusResponse } from '@cordboard/contracts';
import { databaseFault, type DatabaseWatch, progressOf } from '@cordboard/read-model';
import type { Metrics } from '@cordboard/telemetry';
import { gatherReports } from './cluster';
import type { Ports } from './ports';
import { countAll } from './queries';
import { exposeStored } from './stored-metrics';

/** A million rows take long to count, so the counts stand for so many times as long as they took. */
const REUSE_FACTOR = 20;
const QUICK_MS = 100;

export function statusReader(
  { nats, database, jetStream }: Ports,
  watch: DatabaseWatch,
  metrics: Metrics,
): () => Promise<GetStatusResponse> {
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

  async function readStored(): Promise<Partial<GetStatusResponse>> {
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

  exposeStored(metrics, readStored);
  return async () => {
    const [services, stored] = await Promise.all([gatherReports(nats), readStored()]);
    return GetStatusResponse.create({ services, ...stored });
  };
}
