import { spawn, type SpawnOptions } from 'node:child_process';
import { UserError } from '@cordboard/errors';

const KEPT_CHARACTERS = 1 << 20;

/**
 * Runs a program to its end, and resolves with its output.
 * A failure becomes one line: what was being done, and the program's own complaint.
 */
export function runProgram(doing: string, command: string, args: string[], options: SpawnOptions): Promise<string> {
  return new Promise((resolve, reject) => {
    const printed = { stdout: '', stderr: '' };
    const child = spawn(command, args, { timeout: 300_000, stdio: ['ignore', 'pipe', 'pipe'], ...options });
    for (const stream of ['stdout', 'stderr'] as const)
      child[stream]?.on('data', (chunk) => (printed[stream] = (printed[stream] + chunk).slice(-KEPT_CHARACTERS)));
    const fail = (cause: string): void => {
      const complaint = printed.stderr.split('\n').find((line) => /error|fatal|^E: /i.test(line)) ?? cause;
      reject(new UserError(`${doing}: ${complaint.trim()}`));
    };
    child.on('error', (error) => fail(error.message));
    child.on('close', (code, signal) => (code === 0 ? resolve(printed.stdout) : fail(signal ?? `exit code ${code}`)));
  });
}
