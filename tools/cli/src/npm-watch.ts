import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';

const CHECK_MS = 250;
const IS_NPM = /^npm( |$)/;
const IS_SHELL = /^\S*sh -c /;
/** In the text of an npm script: an `&` that is neither `&&` nor part of a redirection. */
const DETACHES = /\b(nohup|setsid)\b|(?<![&<>])&(?![&>])/;

/** No parent and no command if it has gone. */
function describe(pid: number): { parent: number; command: string } {
  if (!existsSync('/proc/self/status')) {
    const { stdout } = spawnSync('ps', ['-o', 'ppid=', '-o', 'args=', '-p', String(pid)], { encoding: 'utf8' });
    const [, parent = 0, command = ''] = /(\d+) +(.*)/.exec(stdout ?? '') ?? [];
    return { parent: Number(parent), command };
  }
  try {
    const [status, words] = [readFileSync(`/proc/${pid}/status`, 'utf8'), readFileSync(`/proc/${pid}/cmdline`, 'utf8')];
    return { parent: Number(/^PPid:\s*(\d+)/m.exec(status)?.[1]), command: words.replaceAll('\0', ' ') };
  } catch {
    return { parent: 0, command: '' };
  }
}

/**
 * Whoever signals npm or npx means the command that it runs. But npm passes on no SIGHUP, cannot pass on SIGKILL, and
 * may have a shell in between that passes on nothing. So their end counts as SIGTERM. The end of any other parent does
 * not, since that is how a command is left running in the background.
 */
export function endWithNpm(): void {
  const parent = process.ppid;
  const { parent: grandparent, command } = describe(parent);
  const throughShell = IS_SHELL.test(command);
  if (!IS_NPM.test(throughShell ? describe(grandparent).command : command)) return;
  if (throughShell && DETACHES.test(process.env.npm_lifecycle_script ?? '')) return;
  const timer = setInterval(() => {
    if (process.ppid === parent && (!throughShell || describe(parent).parent === grandparent)) return;
    clearInterval(timer);
    process.kill(process.pid, 'SIGTERM');
  }, CHECK_MS).unref();
}
