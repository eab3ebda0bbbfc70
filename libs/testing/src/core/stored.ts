import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { connectToNats } from '@cordboard/bus';
import { connectJetStream, type JetStream } from '@cordboard/event-log';
import { loadSettings } from '@cordboard/settings';
import pg from 'pg';
import { eventually } from '../requirements';
import type { Core } from './core';

export const runningSettingsOf = (core: Core) => loadSettings(join(core.dataDir, 'run/settings.json'), {});

/** Searches the data directory. The servers may remove a file meanwhile. */
const realFilesHolding = (core: Core, needle) =>
  readdirSync(core.dataDir, { recursive: true, withFileTypes: true }).filter((entry) => {
    try {
      return entry.isFile() && readFileSync(join(entry.parentPath, entry.name)).includes(needle);
    } catch (error) {
      if (error.code === 'ENOENT') return false;
      throw error;
    }
  });

/** The simulated servers have no files there, so what they hold is searched as well. */
export const filesHolding = (core: Core) => (needle) => [
  ...realFilesHolding(core, needle),
  ...(core.simulated?.servers ?? []).filter(({ contents }) => contents().some((bytes) => bytes.includes(needle))),
];

/** Returns what the command has printed. */
export async function succeeds(core: Core, ...args: string[]) {
  const run = core.cli(...args);
  expect([await run.exitCode, run.errors]).toEqual([0, '']);
  return run.output;
}

/** Returns its one line of complaint. */
export async function fails(core: Core, ...args: string[]) {
  const run = core.cli(...args);
  expect([await run.exitCode, run.errors]).toEqual([1, expect.stringMatching(/^cordboard: .*\n$/)]);
  return run.errors;
}

export async function withLog<T>(settings, work: (jetStream: JetStream) => Promise<T>) {
  const nats = await connectToNats(settings, 'test');
  return work(await connectJetStream(nats, settings)).finally(() => nats.close());
}

/** Every message of a stream, one request at a time, which shares nothing with how a backup reads. */
export const messagesIn = (settings, stream: string) =>
  withLog(settings, async ({ manager }) => {
    const { state } = await manager.streams.info(stream);
    const found = [];
    for (let seq = state.first_seq; state.messages > 0 && seq <= state.last_seq; seq++) {
      const message = await manager.streams.getMessage(stream, { seq });
      if (message) found.push({ seq, subject: message.subject, data: Buffer.from(message.data).toString('hex') });
    }
    return found;
  });

export async function query(core: Core, text: string) {
  const client = new pg.Client(runningSettingsOf(core).postgres.url);
  await client.connect();
  return (await client.query(text).finally(() => client.end())).rows;
}

export const shows = (core: Core, wanted, timeoutMs = 30_000) =>
  eventually(async () => expect(await core.status()).toMatchObject(wanted), timeoutMs);

export const allReady = (core: Core) =>
  eventually(async () => expect((await core.status()).services.filter(({ ready }) => !ready)).toEqual([]), 40_000);
