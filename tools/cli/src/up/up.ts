import { rmSync } from 'node:fs';
import { credentialOf } from '@cordboard/api-access';
import { withLog } from '@cordboard/backup';
import { messageOf, UserError } from '@cordboard/errors';
import { ConsoleTickets } from '@cordboard/event-log';
import { writeFileAtomically } from '@cordboard/files';
import { readSharedCriteria } from '@cordboard/filter-criteria';
import { ensureSubscribers } from '@cordboard/lab';
import { freePort } from '@cordboard/runtime';
import { loadSettings, type Settings } from '@cordboard/settings';
import {
  bundle,
  checkPorts,
  type ChildSpec,
  clusterKeysIn,
  DataDir,
  DiskReserve,
  lockDataDir,
  natsServers,
  postgresServer,
  postgresUrl,
  serviceReplicas,
  Supervisor,
} from '@cordboard/supervisor';
import { placeLabCall } from '../lab-call';
import { banner, hssPeers } from './banner';

export interface UpOptions {
  readonly config?: string;
  readonly once?: boolean;
  readonly compact?: boolean;
}

const SLOW_START_MS = 5000;

/** Fills in what the settings leave open, and says which servers that takes. */
async function planServers(
  given: Settings,
  dataDir: DataDir,
  once: boolean,
  signal: AbortSignal,
): Promise<[Settings, ChildSpec[]]> {
  const settings = structuredClone(given);
  const secrets = dataDir.secrets();
  const servers: ChildSpec[] = [];
  if (settings.clusterKeys.length === 0) settings.clusterKeys = clusterKeysIn(secrets);
  settings.registration.gruuNamespace ??= secrets.gruuNamespace;
  settings.api.token ??= secrets.apiToken;
  // Each is one port for one process, and here they all share a machine.
  settings.health.port = settings.mesh.port = undefined;
  if (!settings.nats.url) {
    const { url, specs } = await natsServers(settings, dataDir, secrets.natsToken, signal);
    settings.nats = { ...settings.nats, url, token: secrets.natsToken };
    servers.push(...specs);
  }
  if (!settings.postgres.url) {
    const port = await freePort();
    settings.postgres.url = postgresUrl(port, secrets.postgresPassword);
    servers.push(await postgresServer(settings.postgres.binDir, dataDir, port, secrets.postgresPassword, signal));
  }
  if (settings.hss.peers.length === 0) {
    ensureSubscribers(settings);
    settings.api.labCall ??= true;
    settings.hss.peers = [
      {
        host: '127.0.0.1',
        port: (settings.lab.hssPort ??= await freePort()),
        ...(settings.lab.hssMode === 'pyhss1' && { oneAtATime: true }),
      },
    ];
    servers.push(bundle(dataDir, 'lab-hss', 'lab', 'hss'));
    // With --once it runs in this process, where the ladder can see its messages.
    if (!once) servers.push(bundle(dataDir, 'lab-as', 'lab', 'as'));
  }
  return [settings, servers];
}

async function startTier(supervisor: Supervisor, specs: ChildSpec[], settings: Settings): Promise<void> {
  const waiting = new Set(specs);
  const names = (): string[] => [...new Set(Array.from(waiting, ({ name }) => name))];
  if (waiting.size > 0) console.log(`Starting ${names().join(', ')}…`);
  const describe = (name: string): string =>
    name === 'hss-adapter' || name === 'core' ? `the HSS at ${hssPeers(settings).join(' or ')}` : name;
  const reminder = setTimeout(
    () => console.log(`Still waiting for ${names().map(describe).join(', ')}…`),
    SLOW_START_MS,
  ).unref();
  try {
    await Promise.all(supervisor.start(specs).map((child) => child.ready.then(() => waiting.delete(child.spec))));
  } finally {
    clearTimeout(reminder);
  }
}

/** Not through the API, whose name and certificate may be good only from elsewhere. The core serves without a link. */
async function linkCode(settings: Settings): Promise<string | undefined> {
  const admin = { name: 'admin', role: 'admin', token: settings.api.token ?? '' } as const;
  try {
    return credentialOf(await withLog(settings, async (log) => (await ConsoleTickets.open(log)).issue(admin, 'link')));
  } catch (error) {
    console.error(`cordboard: cannot make a link that signs you in to the console: ${messageOf(error)}`);
    return undefined;
  }
}

async function startAll(
  given: Settings,
  dataDir: DataDir,
  supervisor: Supervisor,
  options: UpOptions,
  signal: AbortSignal,
): Promise<Settings> {
  await supervisor.clearLeftovers();
  await checkPorts(given);
  let started = false;
  await new DiskReserve(given, {
    // A service that finds no NATS at its first start gives up.
    mayHaveFailed: () => started && supervisor.replace('nats', 'a write may have found the disk full'),
    hasRoom: () => supervisor.publish(),
  }).watch(signal);
  const [settings, servers] = await planServers(given, dataDir, options.once ?? false, signal);
  signal.throwIfAborted();
  writeFileAtomically(dataDir.runningSettings, JSON.stringify(settings));
  await startTier(supervisor, servers, settings);
  await startTier(supervisor, serviceReplicas(settings, dataDir), settings);
  started = true;
  if (!options.once)
    console.log(banner(settings, given.hss.peers.length === 0, options.config, await linkCode(settings)));
  console.log('Cordboard is ready');
  return settings;
}

/** Runs the whole core on this machine, until a signal comes or, with --once, the lab call is over. */
export async function up(options: UpOptions): Promise<void> {
  const given = loadSettings(options.config);
  given.compact ||= options.compact ?? false;
  if (options.once && given.hss.peers.length > 0)
    throw new UserError('--once calls between lab subscribers, so hss.peers must not be set');
  // The registrar reads them too, but a fault is better told before anything has started.
  readSharedCriteria(given.applicationServers.sharedCriteria);
  const dataDir = new DataDir(given.dataDir);
  dataDir.create();
  DiskReserve.makeRoom(given);
  const unlock = lockDataDir(dataDir);
  const supervisor = new Supervisor(dataDir);
  const stopping = new AbortController();
  const signalled = new Promise<undefined>((resolve) =>
    stopping.signal.addEventListener('abort', () => resolve(undefined)),
  );
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => stopping.abort());
  // A terminal or pipe that has gone must not stop us from stopping the others.
  for (const stream of [process.stdout, process.stderr]) stream.on('error', () => undefined);

  try {
    const settings = await Promise.race([startAll(given, dataDir, supervisor, options, stopping.signal), signalled]);
    if (!options.once) return await signalled;
    if (settings) await Promise.race([placeLabCall(settings, true), signalled]);
    if (stopping.signal.aborted) throw new UserError('stopped before the call was over');
  } finally {
    stopping.abort();
    await supervisor.stop();
    rmSync(dataDir.runningSettings, { force: true });
    unlock();
  }
}
