import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { connectToNats } from '@cordboard/bus';
import { freePort } from '@cordboard/runtime';
import { loadSettings } from '@cordboard/settings';
import { DataDir, natsServers, postgresServer, postgresUrl, Supervisor } from '@cordboard/supervisor';
import { machine } from '@cordboard/testing/core';

const SECRET = 'contract-tests-only';

/** The real server, started as `cordboard up` starts it. */
async function startReal(server: 'nats' | 'postgres') {
  const dataDir = new DataDir(mkdtempSync(join(tmpdir(), 'cordboard-contracts-')));
  dataDir.create();
  const [settings, port, { signal }] = [loadSettings(undefined, {}), await freePort(), new AbortController()];
  const { url, specs } =
    server === 'nats'
      ? await natsServers(settings, dataDir, SECRET, signal)
      : { url: postgresUrl(port, SECRET), specs: [await postgresServer(undefined, dataDir, port, SECRET, signal)] };
  const supervisor = new Supervisor(dataDir);
  await Promise.all(supervisor.start(specs).map(({ ready }) => ready));
  return { url, stop: () => supervisor.stop().then(() => rmSync(dataDir.root, { recursive: true })) };
}

/** The stand-in on a simulated machine, and otherwise the real server. Each test of this folder must pass on both. */
export function useServer(server: 'nats' | 'postgres') {
  const running = { url: '', stop: () => undefined };
  beforeAll(async () => Object.assign(running, await (machine ? machine.serve(server) : startReal(server))), 120_000);
  afterAll(() => running.stop());
  return running;
}

/** Returns the function that connects. Each connection is closed after its test. */
export function useNats() {
  const open = [];
  afterEach(() => Promise.all(open.splice(0).map((connection) => connection.close())));
  const server = useServer('nats');
  return async () => {
    const settings = loadSettings(undefined, { CORDBOARD_NATS_URL: server.url, CORDBOARD_NATS_TOKEN: SECRET });
    open.push(await connectToNats(settings, 'test'));
    return open.at(-1);
  };
}
