import { existsSync, mkdirSync, readdirSync, renameSync, rmSync } from 'node:fs';
import type { BackupHeader } from '@cordboard/contracts';
import { causeOf, UserError } from '@cordboard/errors';
import type { JetStream } from '@cordboard/event-log';
import { writeFileAtomically } from '@cordboard/files';
import { REPORT_SUBJECT } from '@cordboard/runtime';
import type { Release, Settings } from '@cordboard/settings';
import {
  clusterKeysIn,
  DataDir,
  lockDataDir,
  MAX_KEYS,
  newSecret,
  newSecrets,
  type Secrets,
  Supervisor,
} from '@cordboard/supervisor';
import { printCommands } from '@cordboard/terminal';
import type { NatsConnection } from '@nats-io/transport-node';
import { saveLog } from './backup';
import { recoverKeys, releaseToBackUp, startServices, stopServices } from './in-pod';
import { BACKED_UP, interruption, streamNames, withLog, withStoppedLog } from './log-access';
import { restoreLog } from './restore-log';
import { survey } from './survey';

/** What secrets.json is to hold, or nothing if the settings have all the keys. */
function secretsFor(settings: Settings, dataDir: DataDir, header: BackupHeader): Secrets | undefined {
  const [clusterKey = '', ...others] = header.clusterKeys;
  const { gruuNamespace } = settings.registration;
  const advice = 'unset it, and the restore writes what the backup has to secrets.json in dataDir';
  if (settings.clusterKeys.length > 0 && !settings.clusterKeys.includes(clusterKey))
    throw new UserError(`clusterKeys lacks the key that signed when the backup was made; ${advice}`);
  if (gruuNamespace && gruuNamespace !== header.gruuNamespace)
    throw new UserError(`registration.gruuNamespace is not that of the backup; ${advice}`);
  if (settings.clusterKeys.length > 0 && gruuNamespace) return undefined;

  const secrets = dataDir.existingSecrets() ?? { ...newSecrets(), clusterKey, gruuNamespace: header.gruuNamespace };
  if (secrets.gruuNamespace !== header.gruuNamespace && !gruuNamespace)
    throw new UserError(`${dataDir.path('secrets.json')} is that of another core; restore into a new dataDir`);
  const missing = [clusterKey, ...others].filter((key) => !clusterKeysIn(secrets).includes(key));
  const otherKeys = [...secrets.otherKeys, ...missing.map((key) => ({ key, signedUntil: header.madeAt }))];
  if (otherKeys.length >= MAX_KEYS)
    throw new UserError(`with those of the backup there are more than ${MAX_KEYS} keys; restore into a new dataDir`);
  return { ...secrets, otherKeys };
}

function restoreFiles(dataDir: DataDir, secrets: Secrets | undefined, { labFiles }: BackupHeader): void {
  if (secrets) {
    dataDir.saveSecrets(secrets);
    console.log(`The keys are in ${dataDir.path('secrets.json')}`);
  }
  for (const [name, bytes] of Object.entries(labFiles)) {
    const file = dataDir.path('lab', name);
    mkdirSync(dataDir.path('lab'), { recursive: true });
    if (existsSync(file)) console.log(`${file} is there already, and was kept`);
    else writeFileAtomically(file, bytes);
  }
}

async function refuseRunning(nats: NatsConnection, release: Release | undefined): Promise<void> {
  if (!(await nats.request(REPORT_SUBJECT, '', { timeout: 1000 }).catch(() => undefined))) return;
  if (release) throw stopServices(release);
  throw new UserError('services of Cordboard are running on the NATS of nats.url; stop them first');
}

/**
 * Returns the function that empties the streams again. Those that the operator has made keep their settings.
 * A log that is there is refused, unless `save` takes care of it.
 */
async function claimEmptyLog(jetStream: JetStream, save?: () => Promise<void>): Promise<() => Promise<void>> {
  const { streams } = jetStream.manager;
  const names = await streamNames(jetStream);
  const existing = await Promise.all(
    BACKED_UP.filter(({ name }) => names.includes(name)).map(({ name }) => streams.info(name)),
  );
  const used = existing.filter(({ state }) => state.last_seq > 0).map(({ config }) => config.name);
  if (used.length > 0) {
    if (!save)
      throw new UserError(
        `the NATS of nats.url already has a log (${used.join(', ')}), and a restore overwrites nothing; --replace saves it and then replaces it`,
      );
    await save();
    for (const { config } of existing) {
      await streams.delete(config.name);
      await streams.add(config);
    }
  }
  return async () => {
    await Promise.allSettled(BACKED_UP.map(({ name }) => streams.delete(name)));
    await Promise.allSettled(existing.map(({ config }) => streams.add(config)));
  };
}

/** Into the NATS that the settings name, or else into a dataDir without a log. All is checked before anything changes. */
export async function restore(settings: Settings, file: string, saved?: string): Promise<void> {
  const release = releaseToBackUp(settings);
  if (saved && !settings.nats.url) throw new UserError('--replace is for the NATS of nats.url; use a new dataDir');
  // It may be all that is left of the log, after a restore that has failed.
  if (saved && existsSync(saved)) throw new UserError(`${saved} exists; give --replace the name of a new file`);
  const dataDir = new DataDir(settings.dataDir);
  const signal = interruption();
  const log = dataDir.path('nats');
  const checkDataDir = (): void => {
    if (existsSync(log) && readdirSync(log).length > 0)
      throw new UserError(`${log} already has a log, and a restore overwrites nothing; use a new dataDir`);
  };
  if (!settings.nats.url) checkDataDir();
  const { header, extents } = await survey(file, signal);
  const hasKeys =
    settings.clusterKeys.includes(header.clusterKeys[0] ?? '') &&
    settings.registration.gruuNamespace === header.gruuNamespace;
  if (release && !hasKeys) throw recoverKeys(release, file);
  const secrets = secretsFor(settings, dataDir, header);

  async function intoOwnNats(jetStream: JetStream, nats: NatsConnection): Promise<void> {
    await refuseRunning(nats, release);
    const save = (path: string) => async (): Promise<void> => {
      await saveLog(jetStream, settings, path, signal);
      console.log(`The log that was there is in ${path}`);
    };
    const undo = await claimEmptyLog(jetStream, saved ? save(saved) : undefined);
    if (secrets) dataDir.create();
    try {
      await restoreLog(jetStream, file, extents, signal);
      // A core that takes all its keys from the settings may have no dataDir to write to.
      if (secrets || (!release && existsSync(dataDir.root))) restoreFiles(dataDir, secrets, header);
    } catch (error) {
      await undo();
      throw error;
    }
  }

  /** The log is made beside its place and moved there last, so a restore that is killed leaves no half of one. */
  async function intoDataDir(): Promise<void> {
    dataDir.create();
    const unlock = lockDataDir(dataDir);
    const draft = new DataDir(dataDir.path('restoring'));
    try {
      checkDataDir();
      await new Supervisor(draft).clearLeftovers();
      rmSync(draft.root, { recursive: true, force: true });
      draft.create();
      await withStoppedLog(settings, draft, newSecret(), signal, (jetStream) =>
        restoreLog(jetStream, file, extents, signal),
      );
      restoreFiles(dataDir, secrets, header);
      renameSync(draft.path('nats'), log);
    } finally {
      rmSync(draft.root, { recursive: true, force: true });
      unlock();
    }
  }

  await (settings.nats.url ? withLog(settings, intoOwnNats) : intoDataDir()).catch((error: unknown) => {
    throw error instanceof UserError ? error : new UserError(`${file} was not restored: ${causeOf(error)}`);
  });
  console.log(`The backup of ${new Date(header.madeAt).toISOString()} is restored`);
  if (!release) return;
  console.error('Now start the services again:');
  printCommands([startServices(release)]);
}
