import { connectToNats } from '@cordboard/bus';
import { UserError } from '@cordboard/errors';
import {
  connectJetStream,
  type JetStream,
  untilJetStreamAnswers,
  type StreamDefinition,
  Streams,
} from '@cordboard/event-log';
import type { Settings } from '@cordboard/settings';
import { type DataDir, natsServers, Supervisor } from '@cordboard/supervisor';
import type { NatsConnection } from '@nats-io/transport-node';

/**
 * Each stream comes before those that it refers to. What a commit refers to is written before that commit, so a backup
 * of a running core that reads in this order has it too. Challenges last four minutes, and are left out.
 */
export const BACKED_UP: StreamDefinition[] = [
  ...new Set([Streams.dialogs, Streams.registrations, ...Object.values(Streams)]),
].filter((stream) => stream !== Streams.challenges);

export type WithLog<T> = (jetStream: JetStream, nats: NatsConnection) => Promise<T>;

/** From now on, a signal lets the command tidy up before it ends. */
export function interruption(): AbortSignal {
  const stopping = new AbortController();
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'])
    process.on(signal, () => stopping.abort(new UserError(`stopped by ${signal}`)));
  return stopping.signal;
}

export async function withLog<T>(settings: Settings, work: WithLog<T>): Promise<T> {
  const nats = await connectToNats(settings, settings.kubernetes.component ?? 'cli');
  try {
    return await work(await connectJetStream(nats, settings), nats);
  } finally {
    await nats.close();
  }
}

/** Runs the NATS servers of a data directory, and nothing else, for as long as the work takes. Its lock must be ours. */
export async function withStoppedLog<T>(
  settings: Settings,
  dataDir: DataDir,
  token: string,
  signal: AbortSignal,
  work: WithLog<T>,
): Promise<T> {
  const supervisor = new Supervisor(dataDir);
  try {
    await supervisor.clearLeftovers();
    const { url, specs } = await natsServers(settings, dataDir, token, signal);
    await Promise.all(supervisor.start(specs).map(({ ready }) => ready));
    return await withLog({ ...settings, nats: { ...settings.nats, url, token } }, work);
  } finally {
    await supervisor.stop();
  }
}

export const streamNames = ({ manager }: JetStream): Promise<string[]> =>
  untilJetStreamAnswers('list the streams', async () => {
    const names: string[] = [];
    for await (const name of manager.streams.names('cordboard.>')) names.push(name);
    return names;
  });
