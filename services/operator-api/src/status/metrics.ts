import { setTimeout as sleep } from 'node:timers/promises';
import type { GetStatusResponse } from '@cordboard/contracts';
import type { Metrics } from '@cordboard/telemetry';
import type { BackupState } from './backups';

export type Stored = Partial<GetStatusResponse>;

export interface Running extends Pick<GetStatusResponse, 'services' | 'replicas' | 'faults' | 'warnings'> {
  readonly backup: BackupState | undefined;
}

/** A scrape gets the last figures, rather than wait longer for new ones. */
const PATIENCE_MS = 500;

/** All the gauges of a scrape share one reading. `read` must not reject. */
function lately<Figures>(read: () => Promise<Figures>): () => Promise<Figures | undefined> {
  let latest: Figures | undefined;
  let reading: Promise<unknown> | undefined;
  async function refresh(): Promise<void> {
    latest = await read();
    reading = undefined;
  }
  return async () => {
    await (reading ??= Promise.race([refresh(), sleep(PATIENCE_MS)]));
    return latest;
  };
}

/** The figures of the whole core, which every replica reports alike. */
export function exposeStatus(
  metrics: Metrics,
  readStored: () => Promise<Stored>,
  readRunning: () => Promise<Running>,
): void {
  const gaugesOf =
    <Figures>(read: () => Promise<Figures | undefined>) =>
    (name: string, help: string, pick: (figures: Figures) => number | undefined): void =>
      metrics.gauge(`cordboard_${name}`, help, async () => {
        const figures = await read();
        return figures === undefined ? undefined : pick(figures);
      });

  const stored = gaugesOf(lately(readStored));
  stored('database_up', 'Whether the read model can be read.', ({ databaseFault }) => Number(!databaseFault));
  stored('registered_users', 'Registration sets with a live binding.', (all) => all.registeredUsers);
  stored('bindings', 'Live bindings.', (all) => all.bindings);
  stored('active_calls', 'Confirmed dialogs that have not ended.', (all) => all.activeCalls);
  stored('projection_lag_commits', 'Commits that are not yet in the read model.', (all) => all.projectionLag);

  const running = lately(readRunning);
  const replicas = (kind: 'expected' | 'ready', help: string): void =>
    metrics.gauges(`cordboard_replicas_${kind}`, help, 'function', async () =>
      ((await running())?.replicas ?? []).map((count) => [count.service, count[kind]]),
    );
  replicas('expected', 'How many replicas a service should have.');
  replicas('ready', 'How many replicas of a service answer over NATS that they are ready.');
  gaugesOf(running)('status_warnings', 'The warnings of "cordboard status".', ({ warnings }) => warnings.length);

  const backup = gaugesOf(async () => (await running())?.backup);
  backup('backup_age_seconds', 'The time since a scheduled backup last succeeded.', ({ ageMs }) => ageMs / 1000);
  backup('backup_max_age_seconds', 'How old a backup may become.', ({ maxAgeMs }) => maxAgeMs / 1000);
  backup('backup_failed', 'Whether the last scheduled backup has failed.', ({ failed }) => Number(failed));
}
