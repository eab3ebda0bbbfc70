import { existsSync, readdirSync, readFileSync } from 'node:fs';
import type { BackupHeader } from '@cordboard/contracts';
import { UserError } from '@cordboard/errors';
import { EFFECTS_CONSUMER, findConsumer, type JetStream, Streams } from '@cordboard/event-log';
import { loadSettings, type Settings } from '@cordboard/settings';
import { clusterKeysIn, DataDir, lockDataDir } from '@cordboard/supervisor';
import { type Content, writeArchive } from './archive';
import { BACKED_UP, interruption, streamNames, withLog, withStoppedLog } from './log-access';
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
  if (!names.includes(Streams.registrations.name)) throw new UserError('this NATS has no log of Cordboard');
  yield { $case: 'header', header };
  for (const stream of BACKED_UP.filter(({ name }) => names.includes(name))) {
    yield { $case: 'stream', stream: stream.name };
    yield* messagesOf(jetStream, stream, signal);
  }
}

async function warnOfEffects(jetStream: JetStream): Promise<void> {
  const effects = await findConsumer(jetStream, Streams.registrations.name, EFFECTS_CONSUMER.durable_name).catch(
    () => undefined,
  );
  const open = effects ? effects.num_pending + effects.num_ack_pending : 0;
  if (open > 0) console.log(`The side effects of ${open} commits were not over. A restore does not carry them out.`);
}

/** Of a core that runs here, of the NATS that the settings name, or of a dataDir whose core is stopped. */
export async function backup(given: Settings, file: string): Promise<void> {
  const dataDir = new DataDir(given.dataDir);
  const settings = dataDir.isRunning() ? loadSettings(dataDir.runningSettings, {}) : given;
  const signal = interruption();
  const write = (jetStream: JetStream): Promise<void> =>
    writeArchive(file, contentsOf(jetStream, headerOf(settings, dataDir), signal));
  if (settings.nats.url) await withLog(settings, write);
  else {
    const secrets = dataDir.existingSecrets();
    if (!secrets || !existsSync(dataDir.path('nats')))
      throw new UserError(`the dataDir ${dataDir.root} has no log; for one elsewhere, set nats.url`);
    dataDir.create();
    const unlock = lockDataDir(dataDir);
    await withStoppedLog(settings, dataDir, secrets.natsToken, signal, async (jetStream) => {
      await write(jetStream);
      await warnOfEffects(jetStream);
    }).finally(unlock);
  }
  console.log(`The backup is in ${file}. It holds the keys, so keep it secret.`);
}
