import { Run } from '@cordboard/testing/core';

const IS_ROOT = process.getuid() === 0;
/** Linphone takes itself to be offline without a default route. This one ends at a cable that leads nowhere. */
const SET_UP = `
  ip link set lo up
  ip link add near type veth peer name far
  ip address add 192.0.2.1/24 dev near
  ip link set near up
  ip link set far up
  ip route add default via 192.0.2.2
  echo ready
  exec cat`;

/** A network namespace, for programs that listen on every address or have fixed ports. Nothing can leave it. */
export class Namespace {
  private readonly runs: Run[] = [];
  private readonly holder = new Run('unshare', [
    ...(IS_ROOT ? [] : ['--map-current-user', '--keep-caps']),
    ...['--net', 'sh', '-ec', SET_UP],
  ]);

  static async open() {
    const namespace = new Namespace();
    await namespace.holder.prints(/^ready/);
    return namespace;
  }

  run(command: string, args: string[], options = {}) {
    const enter = [
      '--target',
      String(this.holder.child.pid),
      '--net',
      ...(IS_ROOT ? [] : ['--user', '--preserve-credentials']),
    ];
    const run = new Run('nsenter', [...enter, command, ...args], options);
    this.runs.unshift(run);
    return run;
  }

  /** Stops what still runs, the latest first. */
  async close() {
    for (const run of [...this.runs, this.holder]) await run.stop();
  }
}
