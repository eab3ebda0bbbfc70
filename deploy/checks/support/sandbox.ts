import { execFileSync } from 'node:child_process';
import { appendFileSync, chownSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { networkInterfaces, tmpdir } from 'node:os';
import { join } from 'node:path';
import { eventually, programPath } from '@cordboard/testing';
import { Run } from '@cordboard/testing/core';
import { cordboardImage, type Image, serverImage } from './image';

export interface Container {
  readonly image: string;
  readonly entrypoint?: string[];
  readonly args: string[];
  readonly env?: Record<string, string>;
  /** "uid:gid". Unset: the image's. */
  readonly user?: string;
  readonly mounts?: { source: string; target: string; readOnly?: boolean }[];
}

const ip = (line: string) => execFileSync('ip', line.split(' '), { encoding: 'utf8' });

export function requireIsolation() {
  if (!process.env.IMAGE_NODE || Object.keys(networkInterfaces()).some((name) => name !== 'lo'))
    throw new Error('run these checks with .ci/deployment, which gives them a network of their own');
}

/**
 * Stands in for a container engine. A host is a network namespace on a bridge. A container is process 1 on a host,
 * with no capability and a read-only root that has this machine's /usr, its image's files and its volumes.
 */
export class Sandbox {
  readonly folder = mkdtempSync(join(tmpdir(), 'cordboard-checks-'));
  readonly runs: (Run & { name: string })[] = [];
  private readonly hosts: string[] = [];
  private readonly cordboard = cordboardImage(join(this.folder, 'image'));
  private readonly etc = this.volume({
    hosts: '127.0.0.1 localhost\n',
    passwd: 'postgres:x:70:70::/:\ncordboard:x:10001:10001::/var/lib/cordboard:\n',
    'nsswitch.conf': 'hosts: files\n',
    'resolv.conf': 'nameserver 127.0.0.1\n',
  });

  /** The check itself has these addresses. */
  constructor(...addresses: string[]) {
    requireIsolation();
    ip('link add name bridge0 address 02:00:00:00:00:01 up type bridge');
    for (const address of ['10.77.0.1', ...addresses]) ip(`address add ${address}/32 dev bridge0`);
    ip('route add default dev bridge0');
  }

  /** Returns its first address, which also names it. */
  addHost(...addresses: string[]) {
    const [host = `10.77.0.${this.hosts.length + 2}`, ...more] = addresses;
    const link = `link${this.hosts.push(host)}`;
    ip(`netns add ${host}`);
    ip(`link add name ${link} master bridge0 up type veth peer name eth0 netns ${host}`);
    for (const address of [host, ...more]) ip(`-n ${host} address add ${address}/32 dev eth0`);
    for (const step of ['link set lo up', 'link set eth0 up', 'route add default dev eth0']) ip(`-n ${host} ${step}`);
    return host;
  }

  addName(name: string, address: string) {
    appendFileSync(join(this.etc, 'hosts'), `${address} ${name}\n`);
  }

  /** A folder with these files, all of which belong to `owner`. */
  volume(files: Record<string, string | Buffer> = {}, owner = '0:0', mode = 0o644) {
    const [uid, gid] = owner.split(':').map(Number);
    const folder = join(mkdtempSync(join(this.folder, 'volume-')), 'files');
    mkdirSync(folder, { mode: 0o755 });
    chownSync(folder, uid, gid);
    for (const [name, content] of Object.entries(files)) {
      writeFileSync(join(folder, name), content, { mode });
      chownSync(join(folder, name), uid, gid);
    }
    return folder;
  }

  imageOf(name: string): Image {
    const server = /^(?:prom\/)?(nats|postgres|prometheus):/.exec(name)?.[1];
    return server ? serverImage(server) : this.cordboard;
  }

  start(name: string, host: string, container: Container) {
    const image = this.imageOf(container.image);
    const [uid, gid] = (container.user ?? image.user).split(':');
    const mounts = [
      ...Object.entries(image.mounts).map(([target, source]) => ({ source, target, readOnly: true })),
      ...(container.mounts ?? []),
    ];
    const files = ['hosts', 'passwd', 'nsswitch.conf', 'resolv.conf'];
    const args = [
      ['netns', 'exec', host, programPath('bwrap'), '--unshare-pid', '--as-pid-1', '--unshare-ipc'],
      ['--ro-bind', '/usr', '/usr', '--proc', '/proc', '--dev', '/dev', '--perms', '1777', '--tmpfs', '/dev/shm'],
      ...['bin', 'lib', 'lib64'].map((name) => ['--symlink', `usr/${name}`, `/${name}`]),
      ...[...files.map((name) => ({ source: join(this.etc, name), target: `/etc/${name}`, readOnly: true })), ...mounts]
        // Folders that bubblewrap makes by itself are closed to other users.
        .map(({ source, target, readOnly }) => [
          ...['--perms', '755', '--dir', join(target, '..')],
          ...[readOnly ? '--ro-bind' : '--bind', source, target],
        ]),
      ['--remount-ro', '/', '--chdir', image.workdir, '--clearenv'],
      ...Object.entries({ ...image.env, ...container.env }).map((pair) => ['--setenv', ...pair]),
      ['/usr/bin/setpriv', '--reuid', uid, '--regid', gid, '--clear-groups', '--bounding-set=-all', '--inh-caps=-all'],
      [...(container.entrypoint ?? image.entrypoint), ...container.args],
    ];
    const run = Object.assign(new Run('ip', args.flat()), { name });
    this.runs.push(run);
    return run;
  }

  /** Of the container's process 1. */
  pidOf({ child: { pid } }: Run) {
    return Number(readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8'));
  }

  stop(run: Run, signal = 'SIGTERM') {
    if (run.child.exitCode === null) process.kill(this.pidOf(run) || run.child.pid, signal);
    return run.exitCode;
  }

  logs() {
    return this.runs.map(({ name, output, errors }) => (output + errors).replace(/^(?=.)/gm, `${name}: `)).join('');
  }

  /** Waits for a check to hold, and shows the logs if it never does. */
  until(check: () => unknown) {
    return eventually(check, 60_000).catch((error) => {
      throw new Error(`${error.message}\n${this.logs()}`);
    });
  }

  async remove() {
    await Promise.all(this.runs.map((run) => this.stop(run, 'SIGKILL')));
    for (const [index, host] of this.hosts.entries()) {
      ip(`link delete link${index + 1}`);
      ip(`netns delete ${host}`);
    }
    ip('link delete bridge0');
    rmSync(this.folder, { recursive: true, force: true });
  }
}

/** The output of a program that must succeed. */
export async function succeeds(run: Run) {
  if ((await run.exitCode) !== 0) throw new Error(`it exited with ${await run.exitCode}:\n${run.output}${run.errors}`);
  return run.output;
}
