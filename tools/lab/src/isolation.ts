import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { networkInterfaces, tmpdir } from 'node:os';
import { join } from 'node:path';
import { UserError } from '@cordboard/errors';
import { Program } from './program';
import { withScratchCore } from './scratch-core';

const MARKER = 'LAB_NAMESPACE';
const SIGNALS = ['SIGINT', 'SIGTERM'];

/** A signal to us is passed on to it. */
async function run(command: string, args: string[], env = process.env): Promise<number> {
  const child = spawn(command, args, { stdio: 'inherit', env });
  const passOn = (signal: NodeJS.Signals): void => void child.kill(signal);
  for (const signal of SIGNALS) process.on(signal, passOn);
  try {
    await once(child, 'exit');
    return child.exitCode ?? 1;
  } catch {
    throw new UserError(`${command} cannot be run; it takes Linux, with util-linux and iproute2`);
  } finally {
    for (const signal of SIGNALS) process.off(signal, passOn);
  }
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
    process.exitCode = await run('unshare', [...asUser, '--net', '--mount', ...process.argv], {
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
  // Ctrl-C comes more than once: from the terminal, and passed on.
  let ending: Promise<void> | undefined;
  for (const signal of SIGNALS) process.on(signal, () => void (ending ??= cleanUp().finally(() => process.exit(1))));
  try {
    writeFileSync(join(folder, 'hosts'), `127.0.0.1 localhost ${hosts}\n`);
    if (
      (await run('ip', ['link', 'set', 'lo', 'up'])) ||
      (await run('mount', ['--bind', join(folder, 'hosts'), '/etc/hosts']))
    ) {
      throw new UserError('the network namespace could not be set up');
    }
    await work(folder);
  } finally {
    await cleanUp();
  }
}
