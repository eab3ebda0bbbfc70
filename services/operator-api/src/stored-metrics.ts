import { setTimeout as sleep } from 'node:timers/promises';
import type { GetStatusResponse } from '@cordboard/contracts';
import type { Metrics } from '@cordboard/telemetry';

type Stored = Partial<GetStatusResponse>;

/** A scrape gets the last figures, rather than wait longer for new ones. */
const PATIENCE_MS = 500;

/** The figures of the whole core, which every replica reports alike. `read` must not reject. */
export function exposeStored(metrics: Metrics, read: () => Promise<Stored>): void {
  let latest: Stored | undefined;
  let reading: Promise<unknown> | undefined;

  async function refresh(): Promise<void> {
    latest = await read();
    reading = undefined;
  }

  function gauge(name: string, help: string, pick: (stored: Stored) => number | undefined): void {
    metrics.gauge(`cordboard_${name}`, help, async () => {
      await (reading ??= Promise.race([refresh(), sleep(PATIENCE_MS)]));
      return latest && pick(latest);
    });
  }

  gauge('database_up', 'Whether the read model can be read.', ({ databaseFault }) => Number(!databaseFault));
  gauge('registered_users', 'Registration sets with a live binding.', (stored) => stored.registeredUsers);
  gauge('bindings', 'Live bindings.', (stored) => stored.bindings);
  gauge('active_calls', 'Confirmed dialogs that have not ended.', (stored) => stored.activeCalls);
  gauge('projection_lag_commits', 'Commits that are not yet in the read model.', (stored) => stored.projectionLag);
}
