import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import * as z from 'zod';

/** A process id alone may have been given to another process since it was written down. */
const schema = z.object({ pid: z.int().min(1), started: z.string().min(1) });
export type ProcessIdentity = z.output<typeof schema>;

/** When the process started; '' if there is none, or it has ended and only awaits its parent. */
function startTimeOf(pid: number): string {
  if (!existsSync('/proc/self/stat'))
    return spawnSync('ps', ['-o', 'lstart=', '-p', String(pid)], { encoding: 'utf8' }).stdout?.trim() ?? '';
  try {
    const stat = readFileSync(`/proc/${pid}/stat`, 'utf8');
    // After the command, which may hold spaces: proc(5), from field 3 on.
    const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
    return fields[0] === 'Z' ? '' : `${readFileSync('/proc/sys/kernel/random/boot_id', 'utf8').trim()} ${fields[19]}`;
  } catch {
    return '';
  }
}

export const identify = (pid: number): ProcessIdentity => ({ pid, started: startTimeOf(pid) });
export const isRunning = ({ pid, started }: ProcessIdentity): boolean => startTimeOf(pid) === started;

/** Those in a file that still run. A file that is missing or damaged names none. */
export function runningIn(file: string): ProcessIdentity[] {
  try {
    return z
      .array(z.unknown())
      .parse(JSON.parse(readFileSync(file, 'utf8')))
      .flatMap((entry) => schema.safeParse(entry).data ?? [])
      .filter(isRunning);
  } catch {
    return [];
  }
}
