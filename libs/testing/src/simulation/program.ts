import { Console } from 'node:console';
import { EventEmitter } from 'node:events';
import fs from 'node:fs/promises';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { PassThrough } from 'node:stream';
import { type Instantiate, ROOT } from './bundle';
import { type Network, refuse } from './network/network';
import type { Owner } from './owner';
import type { Scheduler } from './scheduler';
import { timeFor } from './timers';

const requireReal = createRequire(join(ROOT, 'package.json'));

/** What a process takes over from the real one. */
const INHERITED = [
  ...['arch', 'cpuUsage', 'cwd', 'emitWarning', 'execArgv', 'execPath', 'features', 'getuid', 'hrtime'],
  ...['memoryUsage', 'nextTick', 'platform', 'release', 'umask', 'uptime', 'version', 'versions'],
];

export interface Host {
  readonly scheduler: Scheduler;
  readonly network: Network;
  readonly instantiate: Instantiate;
}

/** A run of a program. */
export interface Tenant {
  readonly owner: Owner;
  readonly pid: number;
  readonly args: string[];
  readonly env: object;
  print(stream: 'stdout' | 'stderr', text: string): void;
  send(message: unknown): void;
  exit(code: number): void;
}

/** A copy of the product's modules, which sees simulated globals. Each process has its own, so no state outlives it. */
export class Program {
  /** In the place of Node's, by their names without "node:". */
  readonly modules: Record<string, object>;
  /** The `process` that its code sees. */
  readonly process;
  private readonly loaders: ReturnType<Instantiate>;

  constructor(
    { scheduler, network, instantiate }: Host,
    private readonly tenant: Tenant,
  ) {
    // A `write` of its own also tells pino not to go round the stream, to the descriptor.
    const [stdout, stderr] = (['stdout', 'stderr'] as const).map((stream) =>
      Object.assign(new EventEmitter(), {
        write: (text, done) => {
          this.tenant.print(stream, text);
          if (typeof done === 'function') process.nextTick(done);
          return true;
        },
      }),
    );
    this.process = Object.assign(new EventEmitter(), {
      ...Object.fromEntries(INHERITED.map((name) => [name, process[name]])),
      pid: tenant.pid,
      env: { ...tenant.env },
      argv: [process.execPath, ...tenant.args],
      stdin: new PassThrough().end(),
      stdout,
      stderr,
      connected: true,
      send: (message) => this.tenant.send(message),
      exit: (code = this.process.exitCode ?? 0) => this.tenant.exit(code),
    });
    const time = timeFor(this);
    const files = Object.entries(fs).map(([name, member]) => [
      name,
      typeof member === 'function' ? (...args) => scheduler.during(member(...args)) : member,
    ]);
    this.modules = { 'fs/promises': Object.fromEntries(files), ...time.modules, ...network.modulesFor(this) };
    const child_process = Object.fromEntries(
      ['spawn', 'spawnSync', 'execFile', 'execFileSync'].map((name) => [name, refuse('A child process')]),
    );
    const own = { ...this.modules, child_process, process: this.process };
    this.loaders = instantiate({
      ...time.globals,
      __dirname: join(ROOT, 'dist'),
      process: this.process,
      console: new Console({ stdout, stderr, ignoreErrors: false, colorMode: false }),
      fetch: refuse('fetch'),
      require: (name: string) => own[name.replace(/^node:/, '')] ?? requireReal(name),
    });
  }

  get owner() {
    return this.tenant.owner;
  }

  /** Runs a service or the command line, or returns a library. */
  load(name: string) {
    return (this.loaders[name] ?? refuse(`The program ${name}`))();
  }
}
