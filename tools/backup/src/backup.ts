import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { join, resolve } from 'node:path';
import type { BackupHeader } from '@cordboard/contracts';
import { UserError } from '@cordboard/errors';
import { EFFECTS_CONSUMER, findConsumer, type JetStream, Streams } from '@cordboard/event-log';
import { loadSettings, type Release, type Settings } from '@cordboard/settings';
import { clusterKeysIn, DataDir, lockDataDir } from '@cordboard/supervisor';
import { printCommands } from '@cordboard/terminal';
import type { NatsConnection } from '@nats-io/transport-node';
import { type Content, writeArchive } from './archive';
import { copyOut, refuseStaleKeys, releaseToBackUp } from './in-pod';
import { BACKED_UP, interruption, streamNames, withLog, withStoppedLog } from './log-access';
import { datedName, removeDrafts, removeOldest } from './rotation';
import { messagesOf } from './stream-reader';

function headerOf(settings: Settings, dataDir: DataDir): BackupHeader {
  const secrets = dataDir.existingSecrets();
  const clusterKeys = settings.clusterKeys.length > 0 ? settings.clusterKeys : secrets && clusterKeysIn(secrets);
  const gruuNamespace = settings.registration.gruuNamespace ?? secrets?.gruuNamespace;
  if (!clusterKeys || !gruuNamespace)
    throw new UserError(
      `a backup needs the keys: set clusterKeys and registration.gruuNamespace, or the dataDir that has them`,
    );
  const entries = existsSync(dataDir.path('lab')) ? readdirSync(dataDir.path('lab'), { withFileTypes: true }) : [];
  const labFiles = entries
    .filter((entry) => entry.isFile() && !/\.(tmp|lock)$/.test(entry.name))
    .map(({ name }) => [name, readFileSync(dataDir.path('lab', name))] as const);
  return { madeAt: Date.now(), clusterKeys, gruuNamespace, labFiles: Object.fromEntries(labFiles) };
}

async function* contentsOf(jetStream: JetStream, header: BackupHeader, signal: AbortSignal): AsyncGenerator<Content> {
  const names = await streamNames(jetStream);
  yield { $case: 'header', header };
  for (const stream of BACKED_UP.filter(({ name }) => names.includes(name))) {
    yield { $case: 'stream', stream: stream.name };
    yield* messagesOf(jetStream, stream, signal);
  }
}

export const saveLog = (jetStream: JetStream, settings: Settings, file: string, signal: AbortSignal): Promise<void> =>
  writeArchive(file, contentsOf(jetStream, headerOf(settings, new DataDir(settings.dataDir)), signal));

async function warnOfEffects(jetStream: JetStream): Promise<void> {
  const effects = await findConsumer(jetStream, Streams.registrations.name, EFFECTS_CONSUMER.durable_name).catch(
    () => undefined,
  );
  const open = effects ? effects.num_pending + effects.num_ack_pending : 0;
  if (open > 0) console.log(`The side effects of ${open} commits were not over. A restore does not carry them out.`);
}

/** Of a core that runs here, of the NATS that the settings name, or of a dataDir whose core is stopped. */
async function backUpTo(given: Settings, file: string, release: Release | undefined): Promise<void> {
  const dataDir = new DataDir(given.dataDir);
  const settings = dataDir.isRunning() ? loadSettings(dataDir.runningSettings, {}) : given;
  const signal = interruption();
  async function write(jetStream: JetStream, nats: NatsConnection): Promise<void> {
    if (!(await streamNames(jetStream)).includes(Streams.registrations.name))
      throw new UserError('this NATS has no log of Cordboard');
    if (release) await refuseStaleKeys(release, settings, nats);
    await saveLog(jetStream, settings, file, signal);
  }
  if (settings.nats.url) await withLog(settings, write);
  else {
    const secrets = dataDir.existingSecrets();
    if (!secrets || !existsSync(dataDir.path('nats')))
      throw new UserError(`the dataDir ${dataDir.root} has no log; for one elsewhere, set nats.url`);
    dataDir.create();
    const unlock = lockDataDir(dataDir);
    await withStoppedLog(settings, dataDir, secrets.natsToken, signal, async (jetStream, nats) => {
      await write(jetStream, nats);
      await warnOfEffects(jetStream);
    }).finally(unlock);
  }
}

/** In a folder, the file is named for the time. */
export async function backup(settings: Settings, path: string, keep?: string): Promise<void> {
  const release = releaseToBackUp(settings);
  const isFolder = statSync(path, { throwIfNoEntry: false })?.isDirectory();
  if (keep !== undefined && !/^[1-9]\d{0,5}$/.test(keep))
    throw new UserError('--keep must be a whole number from 1 to 999999');
  if (keep && !isFolder) throw new UserError(`--keep needs a folder, and ${path} is none`);
  const name = datedName();
  const file = isFolder ? join(path, name) : path;
  if (isFolder) removeDrafts(path);
  await backUpTo(settings, file, release);
  console.log(`The backup is in ${release ? resolve(file) : file}. It holds the keys, so keep it secret.`);
  if (keep) for (const old of removeOldest(path, name, Number(keep))) console.log(`Removed ${old}`);
  if (!release || release.backup?.schedule) return;
  console.error('That file goes when this pod goes, so copy it to your own machine:');
  printCommands([copyOut(release, file)]);
}
