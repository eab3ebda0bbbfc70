import { type ChildProcess, spawn, type SpawnOptions, type StdioOptions } from 'node:child_process';
import cluster from 'node:cluster';
import { UserError } from '@cordboard/errors';
import { labelOf } from '@cordboard/runtime';
import type { LogFile } from './log-file';

export interface ChildSpec {
  readonly name: string;
  /** Set if there are several. */
  readonly replica?: string | undefined;
  /** Set if it runs several. */
  readonly services?: readonly string[] | undefined;
  readonly command: string;
  /** Set if the command is one of our bundles. */
  readonly nodeFlags?: readonly string[];
  /** We hold the sockets that it listens on, and all its replicas read from them. */
  readonly sharesPorts?: boolean;
  readonly args: readonly string[];
  readonly options?: SpawnOptions;
  /** What it prints once it serves. Unset: it is one of ours, and says so over IPC. */
  readonly readyLine?: RegExp;
}

const FIRST_RESTART_MS = 100;
const LAST_RESTART_MS = 5000;
/** A process that has run this long starts its back-off afresh. */
const STABLE_MS = 2000;
const STOP_TIMEOUT_MS = 5000;

function start({ command, args, options, nodeFlags, sharesPorts }: ChildSpec): ChildProcess {
  if (!nodeFlags) return spawn(command, args, { stdio: ['ignore', 'pipe', 'pipe'], ...options });
  const stdio: StdioOptions = ['ignore', 'pipe', 'pipe', 'ipc'];
  if (!sharesPorts) return spawn(process.execPath, [...nodeFlags, command, ...args], { ...options, stdio });
  // The kernel hands out the connections, so that none waits for us.
  cluster.schedulingPolicy = cluster.SCHED_NONE;
  cluster.setupPrimary({ exec: command, args: [...args], execArgv: [...nodeFlags], stdio });
  // A worker inherits our variables, unless each is named.
  const withheld = Object.fromEntries(Object.keys(process.env).map((variable) => [variable, undefined]));
  return cluster.fork({ ...withheld, ...options?.env }).on('error', () => undefined).process;
}

/** One process, started again whenever it dies. */
export class Child {
  /** Rejects if it ends before it has ever served. */
  readonly ready: Promise<void>;
  /** The process that runs now has said that it serves. */
  serving = false;
  private process: ChildProcess | undefined;
  private served = false;
  private stopping = false;
  private restartMs = FIRST_RESTART_MS;
  private restart: NodeJS.Timeout | undefined;
  /** The end of its output, for the cause of a failure. */
  private tail = '';
  private settle!: (error?: Error) => void;

  constructor(
    readonly spec: ChildSpec,
    private readonly log: LogFile,
    private readonly onChange: (news?: string) => void,
  ) {
    this.ready = new Promise((resolve, reject) => (this.settle = (error) => (error ? reject(error) : resolve())));
    this.launch();
  }

  get pid(): number | undefined {
    return this.process?.pid;
  }

  /** Ends a process that may be stuck, so that it is started again. That includes one which is restarting just now. */
  replace(): void {
    if (this.served) this.process?.kill('SIGKILL');
  }

  /** No restart from now on. */
  retire(): void {
    this.stopping = true;
    clearTimeout(this.restart);
  }

  async stop(): Promise<void> {
    this.retire();
    const { process } = this;
    if (!process?.pid) return;
    const timer = setTimeout(() => process.kill('SIGKILL'), STOP_TIMEOUT_MS);
    // For PostgreSQL this is the fast shutdown, and the others treat it as SIGTERM.
    await new Promise((resolve) => process.once('exit', resolve).kill('SIGINT'));
    clearTimeout(timer);
  }

  private launch(): void {
    const { readyLine } = this.spec;
    const startedAt = performance.now();
    const child = start(this.spec);
    this.serving = false;
    this.process = child;
    this.tail = '';
    const serving = (): void => {
      this.served = this.serving = true;
      this.settle();
      this.onChange();
    };
    const onOutput = (chunk: Buffer): void => {
      this.log.write(chunk);
      if (this.serving) return;
      this.tail = (this.tail + chunk.toString()).slice(-4096);
      if (readyLine?.test(this.tail)) serving();
    };
    child.stdout?.on('data', onOutput);
    child.stderr?.on('data', onOutput);
    child.on('message', serving);
    child.on('error', (error) => (this.tail = error.message));
    child.once('exit', (code, signal) => this.ended(signal ?? `exit code ${code}`, performance.now() - startedAt));
    // Later than 'exit', so that its last words are in.
    child.once('close', () => {
      if (!this.served)
        this.settle(new UserError(`${this.spec.name} did not start: ${this.cause()} (see ${this.log.path})`));
      else if (child.pid === undefined) this.ended(this.tail, 0);
    });
  }

  private cause(): string {
    const lines = this.tail.trim().split('\n');
    const prefix = `${this.spec.name}: `;
    // The log comes through another pipe, so a line of it may arrive after the last words.
    const isFatal = (text: string): boolean => text.startsWith(prefix) || /FATAL|\[FTL\]|^\w*Error\b/.test(text);
    const line = lines.findLast(isFatal) ?? lines.at(-1) ?? '';
    return line.replace(prefix, '').slice(0, 400) || 'it ended without a word';
  }

  private ended(how: string, livedMs: number): void {
    this.process = undefined;
    this.onChange();
    if (this.stopping || !this.served) return;
    this.restartMs = livedMs > STABLE_MS ? FIRST_RESTART_MS : Math.min(2 * this.restartMs, LAST_RESTART_MS);
    // The pause also lets a signal to the whole process group reach us before we act on its effects.
    this.restart = setTimeout(() => {
      this.launch();
      this.onChange(`${labelOf(this.spec)} ended (${how}) and was started again`);
    }, this.restartMs);
  }
}
