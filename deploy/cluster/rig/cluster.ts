import type { ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, openSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import {
  below,
  type Cgroup,
  createCgroup,
  handDown,
  IS_V2,
  makeDivisible,
  ownCgroup,
  removeCgroup,
  within,
} from './base/cgroups';
import { confined, LAYERS } from './base/confinement';
import { LOGS, STATE } from './base/folders';
import { onNode, pidFileOf } from './base/hosts';
import { NODES } from './base/plan';
import { part, run, start, until, words } from './base/processes';
import { type Entrance, inside, withTools } from './entrance';

const ROUTER_LOG = join(LOGS, 'router.log');
const CGROUP_RECORD = join(STATE, 'cgroup.json');

/** Also for what a run has left that was killed. Its processes have ended with it, but not its folders. */
async function clearAway(): Promise<void> {
  if (existsSync(CGROUP_RECORD)) {
    const cgroup = JSON.parse(readFileSync(CGROUP_RECORD, 'utf8')) as Cgroup;
    await until("The removal of the cluster's cgroups", () => removeCgroup(cgroup), 60_000);
  }
  rmSync(STATE, { recursive: true, force: true });
}

export async function loadImages(entrance: Entrance, archives: string[]): Promise<void> {
  await Promise.all(
    NODES.map(async ({ name }) => {
      for (const archive of archives)
        await run(inside(entrance, onNode(name, [...words('ctr --namespace k8s.io images import'), archive])));
    }),
  );
}

/** A cluster in namespaces and a cgroup of its own, below those of this process. */
export class Cluster {
  private router: ChildProcess | undefined;
  private stopped: Promise<void> | undefined;

  async start(archives: string[]): Promise<Entrance> {
    await clearAway();
    rmSync(LOGS, { recursive: true, force: true });
    mkdirSync(LOGS);
    mkdirSync(STATE, { mode: 0o700 });

    const cgroup = this.createCgroups();
    const command = withTools(confined(part('as-router'), LAYERS, ['--net', '--uts', '--ipc']));
    const log = openSync(ROUTER_LOG, 'a');
    // A group of its own keeps the terminal's Ctrl-C from it, so that `stop` decides the order.
    this.router = start(within(cgroup, command), { stdio: ['ignore', log, log], detached: true });
    const entrance = { pid: this.router.pid ?? 0, cgroup };
    await Promise.race([this.ended(), this.becomesReady(entrance, archives)]);
    return entrance;
  }

  /** Rejects when the cluster ends without having been stopped. */
  async ended(): Promise<void> {
    if (this.router?.exitCode === null) await once(this.router, 'exit');
    if (!this.stopped) throw new Error(`The cluster has ended:\n${readFileSync(ROUTER_LOG, 'utf8').slice(-3000)}`);
  }

  /** The end of the first process of its namespaces takes all the others with it, and every mount and link. */
  stop(): Promise<void> {
    this.router?.kill('SIGKILL');
    return (this.stopped ??= clearAway());
  }

  /** Returns the one for all that is not on a node. */
  private createCgroups(): Cgroup {
    const own = ownCgroup();
    const whole = below(own, 'cordboard-cluster');
    writeFileSync(CGROUP_RECORD, JSON.stringify(whole));
    makeDivisible(own);
    handDown(createCgroup(whole));
    // Otherwise the whole cluster would get as much CPU as any one busy process beside it.
    for (const file of below(whole, IS_V2 ? 'cpu.weight' : 'cpu.shares'))
      if (existsSync(file)) writeFileSync(file, IS_V2 ? '800' : '8192');
    for (const { name } of NODES) createCgroup(below(whole, name));
    return createCgroup(below(whole, 'router'));
  }

  private async becomesReady(entrance: Entrance, archives: string[]): Promise<void> {
    await until('A node', () => NODES.every(({ name }) => existsSync(pidFileOf(name))));
    await loadImages(entrance, archives);
    const nodes = NODES.map(({ name }) => `node/${name}`);
    await until('A node', () => run(inside(entrance, [...words('kubectl wait --for condition=Ready'), ...nodes])));
  }
}
