import { hostname } from 'node:os';
import { resolve } from 'node:path';
import { keyNameOf } from '@cordboard/api-access';
import { ServiceReport } from '@cordboard/contracts';
import { REPORT_SUBJECT } from '@cordboard/runtime';
import { type Release, releaseOf, type Settings } from '@cordboard/settings';
import { helmSet, kubectl, NextStep, ownArguments, patchSecret, quoted, restartOf } from '@cordboard/terminal';
import type { NatsConnection } from '@nats-io/transport-node';

const REPORTS_WITHIN_MS = 1000;

const podName = ({ backup }: Release): string => `deployment/${backup?.deployment}`;
const inBackupPod = (release: Release, command: string): string =>
  kubectl(release, `exec ${podName(release)} -- cordboard ${command}`);

/** Undefined outside the chart's pods. Of those, only one has both the keys and the right to all streams. */
export function releaseToBackUp(settings: Settings): Release | undefined {
  const release = releaseOf(settings);
  if (!release || release.component === 'backup') return release;
  const cause = `nothing was done: the pod of ${release.component} has no access to the whole log`;
  if (release.backup) throw new NextStep(`${cause}, so run this:`, [inBackupPod(release, ownArguments())]);
  throw new NextStep(`${cause}, so add the pod that has:`, [helmSet(release, 'backup.enabled=true')]);
}

/** The Secret may have changed since this pod started, and a backup with the wrong keys would be of no use. */
export async function refuseStaleKeys(
  release: Release,
  { clusterKeys }: Settings,
  nats: NatsConnection,
): Promise<void> {
  const names = clusterKeys.map(keyNameOf);
  const signing: string[] = [];
  try {
    for await (const { data } of await nats.requestMany(REPORT_SUBJECT, '', {
      strategy: 'timer',
      maxWait: REPORTS_WITHIN_MS,
    }))
      signing.push(...ServiceReport.decode(data).keyNames.slice(0, 1));
  } catch {
    // No service runs.
  }
  if (signing.some((name) => !names.includes(name)))
    throw new NextStep(
      'the services sign with a key that this pod lacks; restart it:',
      restartOf(release, [podName(release)]),
    );
}

export const copyOut = (release: Release, file: string): string =>
  `(umask 077; ${kubectl(release, `exec ${hostname()} -- cat`)} ${quoted(resolve(file))} > cordboard.backup)`;

export const stopServices = (release: Release): NextStep =>
  new NextStep('nothing was restored: services of Cordboard are running; stop them first:', [
    helmSet(release, 'backup.restoring=true'),
    kubectl(
      release,
      `wait --for=delete pod -l app.kubernetes.io/instance=${release.name},cordboard/metrics --timeout=5m`,
    ),
  ]);

export const startServices = (release: Release): string => helmSet(release, 'backup.restoring=false');

export const recoverKeys = (release: Release, file: string): NextStep =>
  new NextStep(`nothing was restored: the Secret ${release.secret} lacks the keys of the backup; put them there:`, [
    `${inBackupPod(release, `keys recover ${quoted(file)}`)} |\n    ${patchSecret(release)}`,
    ...restartOf(release, [podName(release)]),
  ]);
