import { EventEmitter } from 'node:events';
import { PassThrough } from 'node:stream';
import { Owner } from './owner';
import { type Host, Program, type Tenant } from './program';

/** A run of a program, with timers and sockets of its own. From outside it looks like a ChildProcess. */
export class SimulatedProcess extends EventEmitter implements Tenant {
  readonly stdout = new PassThrough();
  readonly stderr = new PassThrough();
  exitCode: number | null = null;
  signalCode: string | null = null;
  readonly owner: Owner;
  readonly program: Program;

  constructor(
    host: Host,
    readonly pid: number,
    readonly args: string[],
    readonly env: object,
  ) {
    super();
    this.owner = new Owner(host.scheduler);
    this.program = new Program(host, this);
  }

  print(stream: 'stdout' | 'stderr', text: string) {
    if (!this.owner.ended) this[stream].write(text);
  }

  send(message: unknown) {
    this.emit('message', message);
  }

  kill(signal = 'SIGTERM') {
    const { owner, program } = this;
    if (signal === 'SIGSTOP') owner.freeze();
    else if (signal === 'SIGCONT') owner.thaw();
    else if (signal === 'SIGKILL' || program.process.listenerCount(signal) === 0) this.exit(null, signal);
    else owner.soon(() => program.process.emit(signal, signal));
    return true;
  }

  /** As Node does, when nothing is left to wait for. */
  exitIfDone() {
    if (!this.owner.hasWork) this.exit(this.program.process.exitCode ?? 0);
  }

  exit(code: number | null, signal: string | null = null) {
    if (this.owner.ended) return;
    this.owner.end();
    [this.exitCode, this.signalCode] = [code, signal];
    this.owner.scheduler.soon(() => ['exit', 'close'].forEach((event) => this.emit(event, code, signal)));
  }
}
