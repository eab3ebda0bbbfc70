import { type ChildProcess, spawn, type SpawnOptions } from 'node:child_process';
import { once } from 'node:events';
import { openSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '@cordboard/errors';
import { LOGS } from './folders';

export type Command = readonly string[];
export type Options = SpawnOptions & { readonly input?: string };

export interface Outcome {
  readonly code: number | null;
  readonly output: string;
  readonly errors: string;
}

export const words = (line: string): string[] => line.split(' ');

/** The command, such that the kernel ends it when this process ends, however that happens. */
export const tied = (command: Command): Command => ['setpriv', '--pdeathsig', 'KILL', ...command];

export const start = ([program = '', ...args]: Command, options: SpawnOptions): ChildProcess =>
  spawn(program, args, options);

export async function attempt(command: Command, { input = '', ...options }: Options = {}): Promise<Outcome> {
  const child = start(command, options);
  const printed = { output: '', errors: '' };
  child.stdout?.setEncoding('utf8').on('data', (text: string) => (printed.output += text));
  child.stderr?.setEncoding('utf8').on('data', (text: string) => (printed.errors += text));
  // A program that does not read its input may have closed it.
  child.stdin?.on('error', () => undefined).end(input);
  await once(child, 'close');
  return { code: child.exitCode, ...printed };
}

/** Resolves with the output of a command that must succeed. */
export async function run(command: Command, options: Options = {}): Promise<string> {
  const { code, output, errors } = await attempt(command, options);
  if (code !== 0) throw new Error(`"${command.join(' ')}" exited with ${code}:\n${(output + errors).slice(-4000)}`);
  return output;
}

/** Starts a part of the cluster, without which this process has no reason to go on. */
export function daemon(name: string, command: Command, options: SpawnOptions = {}): ChildProcess {
  const file = join(LOGS, `${name}.log`);
  const log = openSync(file, 'a');
  return start(command, { ...options, stdio: ['ignore', log, log] }).once('exit', () => {
    console.error(`${name} has ended; see ${file}`);
    process.exit(1);
  });
}

/** Tries until the check neither throws nor returns false. */
export async function until(what: string, check: () => unknown, timeoutMs = 180_000): Promise<void> {
  let cause = '';
  for (const deadline = performance.now() + timeoutMs; performance.now() < deadline; await sleep(500)) {
    try {
      if ((await check()) !== false) return;
    } catch (error) {
      cause = messageOf(error);
    }
  }
  throw new Error(`${what} was not ready within ${timeoutMs / 1000} s. ${cause}`);
}

/** Runs this program again, as one of its own parts. */
export const part = (...args: string[]): Command => [process.execPath, process.argv[1] ?? '', ...args];

export async function step<T>(title: string, work: () => Promise<T>): Promise<T> {
  const startedAt = performance.now();
  const result = await work();
  console.error(`${title} (${Math.round((performance.now() - startedAt) / 1000)} s)`);
  return result;
}
