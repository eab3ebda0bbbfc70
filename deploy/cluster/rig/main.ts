import { once } from 'node:events';
import { mkdirSync } from 'node:fs';
import { constants } from 'node:os';
import { join } from 'node:path';
import { reportFatal, UserError } from '@cordboard/errors';
import { CHECKOUT, IMAGES, LOGS } from './base/folders';
import { inNetworkOf, onNode } from './base/hosts';
import { NODES } from './base/plan';
import { type Command, start, step } from './base/processes';
import { Cluster, loadImages } from './cluster';
import { type Entrance, findEntrance, inside, keepDoor } from './entrance';
import { runNode } from './machine/node';
import { runRouter } from './machine/router';
import { makeImages } from './prepare/images';
import { fetchPrograms } from './prepare/programs';
import { requireMachine, requireOwnCluster } from './requirements';

async function inForeground(command: Command): Promise<void> {
  const child = start(command, { stdio: 'inherit' });
  await once(child, 'exit');
  process.exitCode = child.exitCode ?? 1;
}

const jest = (args: string[]): Command => [
  ...['env', 'TEST_TIER=cluster', process.execPath, join(CHECKOUT, 'node_modules/jest/bin/jest.js')],
  ...['--runInBand', '--verbose', ...args],
];

/** The tests stand outside the cluster, and keep their temporary files where those end with it. */
const jestOutside = (entrance: Entrance, args: string[]): Command =>
  inside(entrance, inNetworkOf('outside', ['env', 'TMPDIR=/run', ...jest(args)]));

async function withNewCluster(use: (entrance: Entrance) => Promise<unknown>): Promise<void> {
  await requireMachine();
  mkdirSync(IMAGES, { recursive: true });
  const open = await keepDoor();
  await fetchPrograms();
  const archives = await makeImages();
  const cluster = new Cluster();
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const)
    process.on(signal, () => void cluster.stop().finally(() => process.exit(128 + constants.signals[signal])));
  try {
    const entrance = await step(`Started the cluster, with logs in ${LOGS}`, () => cluster.start(archives));
    open(entrance);
    await Promise.race([cluster.ended(), use(entrance)]);
  } finally {
    await cluster.stop();
  }
}

async function test(args: string[]): Promise<void> {
  if (process.env.KUBECONFIG) {
    requireOwnCluster();
    return inForeground(jest(args));
  }
  const running = process.getuid?.() === 0 ? await findEntrance() : undefined;
  if (!running) return withNewCluster((entrance) => inForeground(jestOutside(entrance, args)));
  if (!process.env.TEST_IMAGE) await loadImages(running, await makeImages());
  return inForeground(jestOutside(running, args));
}

async function up(): Promise<void> {
  if (await findEntrance()) throw new UserError('a test cluster runs already');
  await withNewCluster(() => {
    console.error('It runs until you press Ctrl-C.');
    return new Promise(() => undefined);
  });
}

async function on([host = '', ...command]: string[]): Promise<void> {
  const hosts = ['outside', 'router', ...NODES.map(({ name }) => name)];
  if (!hosts.includes(host) || command.length === 0)
    throw new UserError(`"on" takes one of ${hosts.join(', ')}, and a command`);
  const entrance = await findEntrance();
  if (!entrance) throw new UserError('no test cluster runs; start one with "deploy/cluster/run up"');
  const isNode = NODES.some(({ name }) => name === host);
  await inForeground(inside(entrance, (isNode ? onNode : inNetworkOf)(host, command)));
}

async function main([command, ...args]: string[]): Promise<void> {
  const node = NODES.find(({ name }) => name === args[0]);
  if (command === 'test') return test(args);
  if (command === 'up') return up();
  if (command === 'on') return on(args);
  // The rig starts these two itself, in the namespaces that they need.
  if (command === 'as-router' && process.ppid === 1 && process.env.TEST_RIG) return runRouter();
  if (command === 'as-node' && node && process.env.TEST_RIG) return runNode(node);
  throw new UserError('the commands are "test [JEST ARGUMENTS]", "up" and "on HOST COMMAND"');
}

main(process.argv.slice(2)).catch((error: unknown) => {
  reportFatal('cluster', error);
  process.exit();
});
