import { once } from 'node:events';
import { rmSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { json } from 'node:stream/consumers';
import { codeOf } from '@cordboard/errors';
import { type Cgroup, within } from './base/cgroups';
import { CONFINED_PATH } from './base/confinement';
import { CHECKOUT, DOOR, KUBECONFIG, STATE } from './base/folders';
import type { Command } from './base/processes';

/** How to get into a cluster that runs. */
export interface Entrance {
  /** Of the process that made its namespaces. */
  readonly pid: number;
  readonly cgroup: Cgroup;
}

/** The command with the cluster's tools and credentials, and none of the user's. */
export const withTools = (command: Command): Command => [
  ...['env', 'TEST_RIG=1', `PATH=${CONFINED_PATH}`, `KUBECONFIG=${KUBECONFIG}`, `KUBECACHEDIR=${STATE}/kubectl`],
  ...['CACHE', 'CONFIG', 'DATA'].map((kind) => `HELM_${kind}_HOME=${STATE}/helm`),
  ...command,
];

/** The command on the cluster's router. It ends with the cluster at the latest. */
export const inside = ({ pid, cgroup }: Entrance, command: Command): Command =>
  within(cgroup, [
    ...['nsenter', '--target', String(pid), '--mount', '--net', '--uts', '--ipc'],
    ...[`--pid=/proc/${pid}/ns/pid_for_children`, `--wdns=${CHECKOUT}`, ...withTools(command)],
  ]);

/** Of the cluster that another process keeps, if there is one. It waits until that is ready. */
export async function findEntrance(): Promise<Entrance | undefined> {
  try {
    return (await json(connect(DOOR))) as Entrance;
  } catch (error) {
    if (error instanceof SyntaxError || ['ENOENT', 'ECONNREFUSED', 'ECONNRESET'].includes(codeOf(error) ?? ''))
      return undefined;
    throw error;
  }
}

/** Claims the cache's one cluster for this process. Others who ask are answered once the returned function is called. */
export async function keepDoor(): Promise<(entrance: Entrance) => void> {
  let open: (entrance: Entrance) => void = () => undefined;
  const ready = new Promise<Entrance>((resolve) => (open = resolve));
  const server = createServer((socket) => {
    socket.on('error', () => undefined).unref();
    void ready.then((entrance) => socket.end(JSON.stringify(entrance)));
  });
  rmSync(DOOR, { force: true });
  await once(server.listen(DOOR).unref(), 'listening');
  return open;
}
