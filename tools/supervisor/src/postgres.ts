import type { SpawnOptions, StdioOptions } from 'node:child_process';
import {
  chownSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  openSync,
  readFileSync,
  renameSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { ChildSpec } from './child';
import type { DataDir } from './data-dir';
import { isRoot } from './programs/cache';
import { account, findPostgres, NOBODY, type PostgresPrograms } from './programs/postgres';
import { runProgram } from './programs/run-program';

const USER = 'cordboard';

function handOver(path: string): void {
  if (isRoot()) chownSync(path, NOBODY, NOBODY);
}

/** That user may be unable to walk down to dataDir. So we open the folder while we are still root, and hand it on. */
function wayInto(folder: string): { path: string; options: SpawnOptions } {
  if (!isRoot() || !existsSync('/proc/self/fd')) return { path: folder, options: { cwd: '/', ...account() } };
  const stdio: StdioOptions = ['ignore', 'pipe', 'pipe', openSync(folder, 'r')];
  return { path: '/proc/self/fd/3/', options: { cwd: '/', stdio, ...account() } };
}

async function createCluster(
  { bin, env }: PostgresPrograms,
  folder: string,
  password: string,
  signal: AbortSignal,
): Promise<void> {
  console.log('Creating the database…');
  const draft = `${folder}.new`;
  rmSync(draft, { recursive: true, force: true });
  mkdirSync(draft, { mode: 0o700 });
  const scratch = mkdtempSync(join(isRoot() ? '/tmp' : tmpdir(), 'cordboard-'));
  try {
    const passwordFile = join(scratch, 'password');
    writeFileSync(passwordFile, password, { mode: 0o600 });
    for (const path of [draft, scratch, passwordFile]) handOver(path);
    const { path, options } = wayInto(draft);
    const args = [
      '-D',
      path,
      '-U',
      USER,
      '--auth=scram-sha-256',
      `--pwfile=${passwordFile}`,
      '--encoding=UTF8',
      '--locale=C',
    ];
    await runProgram('cannot create the database', join(bin, 'initdb'), args, {
      ...options,
      env,
      signal,
    });
    renameSync(draft, folder);
  } finally {
    rmSync(scratch, { recursive: true, force: true });
  }
}

export const postgresUrl = (port: number, password: string): string =>
  `postgres://${USER}:${password}@127.0.0.1:${port}/postgres`;

export async function postgresServer(
  binDir: string | undefined,
  dataDir: DataDir,
  port: number,
  password: string,
  signal: AbortSignal,
): Promise<ChildSpec> {
  const folder = dataDir.path('postgres');
  const versionFile = join(folder, 'PG_VERSION');
  const major = existsSync(versionFile) ? Number(readFileSync(versionFile, 'utf8')) : undefined;
  const programs = await findPostgres(binDir, major, signal);
  if (!existsSync(folder)) await createCluster(programs, folder, password, signal);
  // We hold the lock on dataDir and have ended any leftovers, so this can only name a process that is not PostgreSQL.
  rmSync(join(folder, 'postmaster.pid'), { force: true });
  const parameters = [
    'listen_addresses=127.0.0.1',
    `port=${port}`,
    'unix_socket_directories=',
    'max_connections=100',
    'shared_buffers=64MB',
    'jit=off',
  ];
  const { path, options } = wayInto(folder);
  return {
    name: 'postgres',
    command: join(programs.bin, 'postgres'),
    args: ['-D', path, ...parameters.flatMap((parameter) => ['-c', parameter])],
    options: { ...options, env: { ...programs.env, LC_ALL: 'C' } },
    readyLine: /ready to accept connections/,
  };
}
