import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '@cordboard/errors';
import { writeFileAtomically } from '@cordboard/files';
import { childrenFile, labelOf, servicesOf } from '@cordboard/runtime';
import { Child, type ChildSpec } from './child';
import type { DataDir } from './data-dir';
import { LogFile } from './log-file';
import { identify, isRunning, runningIn } from './process-identity';
import { Watchman } from './watchman';

/** Keeps the processes running, and processes.json current. */
export class Supervisor {
  /** Each tier depends on those before it, and stops before them. */
  private readonly tiers: Child[][] = [];
  private readonly watchman = new Watchman();
  private stopped = false;

  constructor(private readonly dataDir: DataDir) {}

  /** Ends what an earlier supervisor on this data directory left behind when it was killed. */
  async clearLeftovers(): Promise<void> {
    const leftovers = runningIn(childrenFile(this.dataDir.root));
    for (const signal of ['SIGINT', 'SIGKILL']) {
      for (const { pid } of leftovers.filter(isRunning)) {
        try {
          process.kill(pid, signal);
        } catch {
          // It has just ended by itself.
        }
      }
      for (let waited = 0; waited < 4000 && leftovers.some(isRunning); waited += 50) await sleep(50);
    }
  }

  /** Starts a tier. Each of its children says when it is ready. */
  start(specs: readonly ChildSpec[]): Child[] {
    if (this.stopped) throw new Error('the supervisor has stopped');
    const tier = specs.map(
      (spec) =>
        new Child(spec, new LogFile(this.dataDir.path('logs', `${labelOf(spec)}.log`)), (news) => this.publish(news)),
    );
    this.tiers.push(tier);
    this.publish();
    return tier;
  }

  /** Kills the processes of this name, if we run any. They are started again. */
  replace(name: string, reason: string): void {
    const wanted = this.tiers.flat().filter(({ spec }) => spec.name === name);
    if (this.stopped || wanted.length === 0) return;
    console.log(`Restarting ${name}: ${reason}`);
    for (const child of wanted) child.replace();
  }

  async stop(): Promise<void> {
    this.stopped = true;
    for (const child of this.tiers.flat()) child.retire();
    for (const tier of this.tiers.toReversed()) await Promise.all(tier.map((child) => child.stop()));
    await this.watchman.stop();
  }

  /** Writes the lists of processes. */
  publish(news?: string): void {
    if (news) console.log(news);
    const running = this.tiers
      .flat()
      .flatMap(({ spec: { name, replica, services }, pid, serving }) =>
        pid ? { name, replica, services, pid, ready: serving } : [],
      );
    this.watchman.watch(running.map(({ pid }) => pid));
    const listed = running.flatMap((child) =>
      servicesOf(child).map((service) => ({ service, pid: child.pid, replica: child.replica })),
    );
    try {
      writeFileAtomically(this.dataDir.path('processes.json'), `${JSON.stringify(listed, null, 2)}\n`, 0o644);
      writeFileAtomically(
        childrenFile(this.dataDir.root),
        JSON.stringify(running.map((child) => ({ ...child, ...identify(child.pid) }))),
      );
    } catch (error) {
      console.error(`cordboard: cannot write processes.json: ${messageOf(error)}`);
    }
  }
}
