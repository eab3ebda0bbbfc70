import { existsSync, readdirSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { UserError } from '@cordboard/errors';
import { writeFileAtomically } from '@cordboard/files';
import { freePort } from '@cordboard/runtime';
import type { Settings } from '@cordboard/settings';
import { commandLine } from '@cordboard/terminal';
import type { ChildSpec } from './child';
import type { DataDir } from './data-dir';
import { findNatsServer } from './programs/nats';

export interface NatsServers {
  readonly url: string;
  readonly specs: ChildSpec[];
}

const NODE_FOLDER = 'node-';

/** A node cannot take over what was stored in another layout, and would start empty beside it. */
function checkLayout(dataDir: DataDir, nodes: number): void {
  const folders = existsSync(dataDir.path('nats')) ? readdirSync(dataDir.path('nats')) : [];
  const stored = folders.includes('jetstream') ? 1 : folders.filter((name) => name.startsWith(NODE_FOLDER)).length;
  if (stored === 0 || stored === nodes) return;
  throw new UserError(
    `nats.nodes is ${nodes}, but the log in ${dataDir.path('nats')} was written with ${stored}; ` +
      `to change it, run "${commandLine('backup FILE')}" with the old value, and "${commandLine('restore FILE')}" into a new dataDir`,
  );
}

/** One server, or a cluster with `nats.nodes`. Each listens on a free port of loopback. */
export async function natsServers(
  { nats }: Settings,
  dataDir: DataDir,
  token: string,
  signal: AbortSignal,
): Promise<NatsServers> {
  checkLayout(dataDir, nats.nodes);
  const command = await findNatsServer(nats, signal);
  const nodes: { port: number; routePort: number }[] = [];
  while (nodes.length < nats.nodes) nodes.push({ port: await freePort(), routePort: await freePort() });
  const clustered = nodes.length > 1;
  const routes = nodes.map(({ routePort }) => `"nats://route:${token}@127.0.0.1:${routePort}"`);
  // It shares this machine with the services. Given every core, its idle threads spin on time that they need.
  const env = { GOMAXPROCS: String(Math.ceil(availableParallelism() / 4)), ...process.env };

  const specs = nodes.map(({ port, routePort }, index): ChildSpec => {
    const name = NODE_FOLDER + index;
    const store = clustered ? dataDir.path('nats', name) : dataDir.path('nats');
    const cluster = [
      `server_name: "${name}"`,
      `cluster { name: "cordboard", listen: "127.0.0.1:${routePort}", routes: [${routes.toSpliced(index, 1).join(', ')}]`,
      `  authorization { user: "route", password: ${JSON.stringify(token)} } }`,
      // The others must notice a frozen node, or they go on handing requests to its clients.
      'ping_interval: "2s"',
      'ping_max: 3',
    ];
    const lines = [
      `listen: "127.0.0.1:${port}"`,
      `authorization { token: ${JSON.stringify(token)} }`,
      `jetstream { store_dir: ${JSON.stringify(store)}${nats.syncAlways ? ', sync_interval: always' : ''} }`,
      ...(clustered ? cluster : []),
    ];
    // In a file, because a command line would show the token to every user of the machine.
    const configuration = dataDir.path('run', `nats-${index}.conf`);
    writeFileAtomically(configuration, `${lines.join('\n')}\n`);
    return {
      name: 'nats',
      ...(clustered && { replica: String(index) }),
      command,
      args: ['--config', configuration],
      options: { env },
      readyLine: /Server is ready/,
    };
  });
  return { url: nodes.map(({ port }) => `nats://127.0.0.1:${port}`).join(','), specs };
}
