import { basename } from 'node:path';
import type { Instantiate } from './bundle';
import { NatsServer } from './nats/server';
import { Network } from './network/network';
import { PostgresServer } from './postgres';
import { SimulatedProcess } from './process';
import { Scheduler } from './scheduler';

/** Above any that Linux gives, so that a stray signal can hit no real process. */
const FIRST_PID = 5_000_000;

/** A machine inside the test process, with a clock, a network and processes of its own. Files are the real ones. */
export class Machine {
  readonly scheduler = new Scheduler();
  readonly network = new Network();
  private readonly children = new Map<number, SimulatedProcess>();
  private readonly servers = new Set<NatsServer | PostgresServer>();
  private test: SimulatedProcess | undefined;
  private lastPid = FIRST_PID;

  constructor(readonly instantiate: Instantiate) {
    this.scheduler.onIdle = () => this.children.forEach((child) => child.exitIfDone());
  }

  /** Returns where a test file runs, with its phones, peers, HSS and DNS server. */
  beginFile() {
    this.test = new SimulatedProcess(this, FIRST_PID, [], {});
    return this.test.program;
  }

  /** Leaves no process, socket, timer or stored data. */
  async endFile() {
    for (const child of [this.test, ...this.children.values()]) child.kill('SIGKILL');
    for (const server of this.servers) server.stop();
    this.servers.clear();
    await new Promise((done) => this.scheduler.soon(done));
    this.scheduler.clear();
  }

  /** `args` start with the path that the program has in dist/. It begins once `after` has resolved. */
  spawn(args: string[], env: object, after?: Promise<unknown>) {
    const name = basename(args[0]);
    const child = new SimulatedProcess(this, ++this.lastPid, args, env);
    this.children.set(child.pid, child);
    child.once('exit', () => this.children.delete(child.pid));
    child.owner.freeze();
    child.owner.run(() => child.program.load(name));
    void Promise.resolve(after).then(() => child.owner.thaw());
    return child;
  }

  kill(pid: number, signal?: string) {
    const child = this.children.get(pid);
    if (!child) throw Object.assign(new Error('kill ESRCH'), { code: 'ESRCH' });
    return child.kill(signal);
  }

  /** Starts an empty server on a free port. `contents` gives all that it has stored. */
  serve(kind: 'nats' | 'postgres') {
    const { scheduler } = this;
    const server = kind === 'nats' ? new NatsServer(scheduler) : new PostgresServer(scheduler);
    this.servers.add(server);
    const { net } = this.network.modulesFor(this.test);
    const listener = net.createServer((socket) => server.accept(socket)).listen(0, '127.0.0.1');
    const place = `127.0.0.1:${listener.address().port}`;
    return {
      url: kind === 'nats' ? `nats://${place}` : `postgres://postgres@${place}/postgres`,
      contents: () => server.contents(),
      stop: () => {
        listener.close();
        if (this.servers.delete(server)) server.stop();
      },
    };
  }
}
