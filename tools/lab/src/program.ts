import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { UserError } from '@cordboard/errors';

/** Linux reports CPU time in hundredths of a second. */
const TICK_US = 10_000;
const START_TIMEOUT_MS = 120_000;

function procFile(pid: number | string, name: string): string {
  try {
    return readFileSync(`/proc/${pid}/${name}`, 'utf8');
  } catch {
    return '';
  }
}

/** proc(5), from field 3 on. */
const statOf = (pid: number | string): number[] => (procFile(pid, 'stat').split(') ')[1] ?? '').split(' ').map(Number);

/** A process and its descendants. */
export function treeOf(root: number): number[] {
  const parents = readdirSync('/proc')
    .filter((name) => /^\d+$/.test(name))
    .map((pid) => [Number(pid), statOf(pid)[1]] as const);
  const tree = [root];
  for (const member of tree) tree.push(...parents.filter(([, parent]) => parent === member).map(([pid]) => pid));
  return tree;
}

/** In microseconds, with its descendants, those that have ended included. */
export const cpuOf = (root: number): number =>
  TICK_US *
  treeOf(root)
    .flatMap((pid) => statOf(pid).slice(11, 15))
    .reduce((sum, ticks) => sum + ticks, 0);

/** In bytes, with its descendants. It is the proportional set size, which counts shared pages once. */
export const memoryOf = (root: number): number =>
  treeOf(root).reduce(
    (sum, pid) => sum + 1024 * Number(/^Pss:\s+(\d+)/m.exec(procFile(pid, 'smaps_rollup'))?.[1] ?? 0),
    0,
  );

/** A program that we started, in a process group of its own so that all of it can be measured and ended. */
export class Program {
  output = '';
  /** The last that it wrote to its standard error. */
  errors = '';
  readonly exited: Promise<unknown[]>;
  private readonly child: ChildProcess;
  static readonly running = new Set<Program>();

  constructor(command: string, args: readonly string[], cwd: string, env = process.env) {
    this.child = spawn(command, args, { cwd, env, detached: true, stdio: ['ignore', 'pipe', 'pipe'] });
    const keep = (chunk: Buffer): void => void (this.output = (this.output + chunk.toString()).slice(-20_000));
    for (const stream of [this.child.stdout, this.child.stderr]) stream?.on('data', keep);
    this.child.stderr?.on('data', (chunk: Buffer) => (this.errors = chunk.toString()));
    Program.running.add(this);
    this.exited = once(this.child, 'exit').finally(() => Program.running.delete(this));
  }

  async until(what: string, isReady: () => boolean | Promise<boolean>): Promise<void> {
    for (const deadline = performance.now() + START_TIMEOUT_MS; !(await isReady()); await sleep(100)) {
      if (!Program.running.has(this) || performance.now() > deadline)
        throw new UserError(`${what} did not start: ${this.output.slice(-500)}`);
    }
  }

  pids(): number[] {
    return treeOf(this.child.pid ?? 0);
  }

  cpuMicroseconds(): number {
    return cpuOf(this.child.pid ?? 0);
  }

  memoryBytes(): number {
    return memoryOf(this.child.pid ?? 0);
  }

  async stop(): Promise<void> {
    const signal = (name: string): void =>
      void (Program.running.has(this) && this.child.pid && process.kill(-this.child.pid, name));
    const timer = setTimeout(() => signal('SIGKILL'), 15_000);
    signal('SIGTERM');
    await this.exited;
    clearTimeout(timer);
  }
}
