import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { networkInterfaces, tmpdir } from 'node:os';
import { join } from 'node:path';
import { UserError } from '@cordboard/runtime';
import { Program } from './program';
import { withScratchCore } from './scratch-core';

const MARKER = 'LAB_NAMESPACE';

function run(command: string, args: string[], env = process.env): number {
  const { status, error } = spawnSync(command, args, { stdio: 'inherit', env });
  if (error) throw new UserError(`${command} cannot be run; it takes Linux, with util-linux and iproute2`);
  return status ?? 1;
}

/** True in the copy of the program that `isolated` has started. */
export const isIsolated = (): boolean => process.env[MARKER] === '1' && Object.keys(networkInterfaces()).length === 0;

/**
 * Does `work` in a network namespace that has only loopback, so that load reaches nothing else and the fixed ports are free.
 * To get there, the program is run again with the same arguments.
 */
export async function isolated(hosts: string, work: (folder: string) => Promise<void>): Promise<void> {
  if (!isIsolated()) {
    if (process.env[MARKER]) throw new UserError('the new network namespace is not empty');
    // A first start fetches NATS and PostgreSQL, which it cannot do in there.
    await withScratchCore(new AbortController().signal, () => Promise.resolve());
    const asUser = process.getuid?.() === 0 ? [] : ['--map-current-user', '--keep-caps'];
    process.exitCode = run('unshare', [...asUser, '--net', '--mount', ...process.argv], {
      ...process.env,
      [MARKER]: '1',
    });
    return;
  }
  const folder = mkdtempSync(join(tmpdir(), 'cordboard-lab-'));
  const cleanUp = async (): Promise<void> => {
    await Promise.all([...Program.running].map((program) => program.stop()));
    rmSync(folder, { recursive: true, force: true });
  };
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => void cleanUp().finally(() => process.exit(1)));
  try {
    writeFileSync(join(folder, 'hosts'), `127.0.0.1 localhost ${hosts}\n`);
    if (run('ip', ['link', 'set', 'lo', 'up']) || run('mount', ['--bind', join(folder, 'hosts'), '/etc/hosts'])) {
      throw new UserError('the network namespace could not be set up');
    }
    await work(folder);
  } finally {
    await cleanUp();
  }
}
