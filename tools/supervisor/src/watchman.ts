import { spawn } from 'node:child_process';

/** The last line that it has read names the processes. Its input ends when ours does, however we end. */
const SCRIPT = 'while read -r line; do pids=$line; done; [ -z "$pids" ] || kill -INT $pids';

/** Stops the servers if the supervisor is killed. Our own services notice that by themselves; NATS and PostgreSQL cannot. */
export class Watchman {
  private readonly shell = spawn('/bin/sh', ['-c', SCRIPT], { stdio: ['pipe', 'ignore', 'ignore'] });
  private readonly ended = new Promise((resolve) => this.shell.on('error', resolve).on('exit', resolve));

  constructor() {
    // A signal to the whole process group ends it too. The next start clears up what it has missed.
    this.shell.stdin.on('error', () => undefined);
  }

  watch(pids: readonly number[]): void {
    this.shell.stdin.write(`${pids.join(' ')}\n`);
  }

  async stop(): Promise<void> {
    this.shell.stdin.end('\n');
    await this.ended;
  }
}
