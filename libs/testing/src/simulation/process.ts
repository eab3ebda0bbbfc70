import { Console } from 'node:console';
import { EventEmitter } from 'node:events';
import fs from 'node:fs/promises';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { PassThrough } from 'node:stream';
import { type Instantiate, ROOT } from './bundle';
import { type Network, refuse } from './network/network';
import { Owner } from './owner';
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

/** A copy of the product with its own modules, timers and sockets. From outside it looks like a ChildProcess. */
export class SimulatedProcess extends EventEmitter {
  readonly stdout = new PassThrough();
  readonly stderr = new PassThrough();
  exitCode: number | null = null;
  signalCode: string | null = null;
  readonly owner: Owner;
  /** In the place of Node's, by their names without "node:". */
  readonly modules: Record<string, object>;
  /** The `process` that its code sees. */
  private readonly inside;
  private readonly loaders: ReturnType<Instantiate>;

  constructor(
    { scheduler, network, instantiate }: Host,
    readonly pid: number,
    args: string[],
    env: object,
  ) {
    super();
    const owner = (this.owner = new Owner(scheduler));
    // A `write` of its own also tells pino not to go round the stream, to the descriptor.
    const [stdout, stderr] = [this.stdout, this.stderr].map((stream) =>
      Object.assign(new EventEmitter(), {
        write(text, done) {
          if (!owner.ended) stream.write(text);
          if (typeof done === 'function') process.nextTick(done);
          return true;
        },
      }),
    );
    this.inside = Object.assign(new EventEmitter(), {
      ...Object.fromEntries(INHERITED.map((name) => [name, process[name]])),
      pid,
      env: { ...env },
      argv: [process.execPath, ...args],
      stdin: new PassThrough().end(),
      stdout,
      stderr,
      connected: true,
      send: (message) => this.emit('message', message),
      exit: (code = this.inside.exitCode ?? 0) => this.end(code, null),
    });
    const time = timeFor(owner);
    const child_process = Object.fromEntries(
      ['spawn', 'spawnSync', 'execFile', 'execFileSync'].map((name) => [name, refuse('A child process')]),
    );
    const files = Object.entries(fs).map(([name, member]) => [
      name,
      typeof member === 'function' ? (...args) => scheduler.during(member(...args)) : member,
    ]);
    this.modules = { 'fs/promises': Object.fromEntries(files), ...time.modules, ...network.modulesFor(owner) };
    const own = { ...this.modules, child_process, process: this.inside };
    this.loaders = instantiate({
      ...time.globals,
      __dirname: join(ROOT, 'dist'),
      process: this.inside,
      console: new Console({ stdout, stderr, ignoreErrors: false, colorMode: false }),
      fetch: refuse('fetch'),
      require: (name: string) => own[name.replace(/^node:/, '')] ?? requireReal(name),
    });
  }

  /** Runs a program, or returns a library. */
  load(name: string) {
    return (this.loaders[name] ?? refuse(`The program ${name}`))();
  }

  kill(signal = 'SIGTERM') {
    if (signal === 'SIGSTOP') this.owner.freeze();
    else if (signal === 'SIGCONT') this.owner.thaw();
    else if (signal === 'SIGKILL' || this.inside.listenerCount(signal) === 0) this.end(null, signal);
    else this.owner.soon(() => this.inside.emit(signal, signal));
    return true;
  }

  /** As Node does, when nothing is left to wait for. */
  exitIfDone() {
    if (!this.owner.hasWork) this.inside.exit();
  }

  private end(code: number | null, signal: string | null) {
    if (this.owner.ended) return;
    this.owner.end();
    [this.exitCode, this.signalCode] = [code, signal];
    this.owner.scheduler.soon(() => ['exit', 'close'].forEach((event) => this.emit(event, code, signal)));
  }
}
