import { existsSync, mkdirSync, readdirSync, readFileSync, rmdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Command } from './processes';

export const CGROUP_ROOT = '/sys/fs/cgroup';
export const IS_V2 = existsSync(join(CGROUP_ROOT, 'cgroup.controllers'));

/** Those of version 1 that the kubelet and runc need. */
export const CONTROLLERS = ['blkio', 'cpu', 'cpuacct', 'cpuset', 'devices', 'freezer', 'memory', 'pids'];

/** One folder in each hierarchy. Version 2 has a single hierarchy. */
export type Cgroup = readonly string[];

/** Each that the cluster needs, by its controllers as /proc names them, with the place of this process in it. */
export function hierarchies(): { name: string; path: string }[] {
  const lines = readFileSync('/proc/self/cgroup', 'utf8').matchAll(/^\d+:([^:]*):(.*)$/gm);
  return Array.from(lines, ([, name = '', path = '']) => ({ name, path })).filter(({ name }) =>
    IS_V2 ? name === '' : name.split(',').some((controller) => CONTROLLERS.includes(controller)),
  );
}

export const ownCgroup = (): Cgroup => hierarchies().map(({ name, path }) => join(CGROUP_ROOT, name, path));

export const below = (parent: Cgroup, name: string): Cgroup => parent.map((folder) => join(folder, name));

export function createCgroup(cgroup: Cgroup): Cgroup {
  for (const folder of cgroup) {
    mkdirSync(folder, { recursive: true });
    // In version 1, a new cpuset has no CPU until it is given some.
    for (const file of ['cpuset.cpus', 'cpuset.mems'])
      if (!IS_V2 && existsSync(join(folder, file)))
        writeFileSync(join(folder, file), readFileSync(join(folder, '..', file)));
  }
  return cgroup;
}

/** Version 2 gives controllers to the children of a cgroup only on request, and only if it has no process itself. */
export function handDown([folder = '']: Cgroup): void {
  if (!IS_V2) return;
  const controllers = readFileSync(join(folder, 'cgroup.controllers'), 'utf8').replace(/\w+/g, '+$&');
  writeFileSync(join(folder, 'cgroup.subtree_control'), controllers);
}

/** Lets the cgroup of this process have children with controllers. */
export function makeDivisible(own: Cgroup): void {
  if (!IS_V2) return;
  for (const folder of createCgroup(below(own, 'rig'))) writeFileSync(join(folder, 'cgroup.procs'), '0');
  handDown(own);
}

/** The command, run in that cgroup. */
export const within = (cgroup: Cgroup, command: Command): Command => [
  ...['sh', '-ec', 'for folder in $0; do echo 0 >"$folder/cgroup.procs"; done; exec "$@"'],
  ...[cgroup.join(' '), ...command],
];

/** Throws while a process is left in it. */
export function removeCgroup(cgroup: Cgroup): void {
  for (const folder of cgroup.filter((one) => existsSync(one))) {
    const children = readdirSync(folder, { withFileTypes: true }).filter((entry) => entry.isDirectory());
    removeCgroup(children.map(({ name }) => join(folder, name)));
    rmdirSync(folder);
  }
}
