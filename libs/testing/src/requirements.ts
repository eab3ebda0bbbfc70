import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { networkInterfaces, tmpdir } from 'node:os';
import { delimiter, join, resolve } from 'node:path';

export const ROOT = resolve(__dirname, '../../..');
export const CORPUS = resolve(ROOT, process.env.CORPUS_DIR ?? '../shared/corpus');

/** Property tests are seeded, so a failure can be repeated. */
export const SEEDED = { seed: 24_229, numRuns: 200 };

export const corpusFile = (path: string) => readFileSync(join(CORPUS, path));

export const programPath = (name: string) =>
  [...(process.env.PATH ?? '').split(delimiter), '/usr/sbin']
    .map((folder) => join(folder, name))
    .find((path) => existsSync(path));

/** The arguments with which `unshare` makes a mount namespace. */
export const OWN_MOUNTS = process.getuid?.() === 0 ? ['--mount'] : ['--map-root-user', '--mount'];

function isPresent(need: string) {
  if (need === 'the corpus') return existsSync(CORPUS);
  if (need === 'a mount namespace')
    return spawnSync('unshare', [...OWN_MOUNTS, 'mount', '-t', 'tmpfs', 'tmpfs', tmpdir()]).status === 0;
  if (need === 'IPv6')
    return Object.values(networkInterfaces())
      .flat()
      .some((one) => one?.address === '::1');
  const module = /^kamailio's (\w+)$/.exec(need)?.[1];
  if (module)
    return ['/usr/lib64', '/usr/local/lib64', '/usr/lib/x86_64-linux-gnu', '/usr/lib/aarch64-linux-gnu'].some(
      (folder) => existsSync(`${folder}/kamailio/modules/${module}.so`),
    );
  return programPath(need) !== undefined;
}

/** A `describe` whose tests are reported as skipped, with the reason, when a program, "the corpus", "IPv6" or "a mount namespace" is absent. */
export function describeWith(needs: string[], title: string, body: () => void) {
  const missing = needs.filter((need) => !isPresent(need));
  if (missing.length === 0) describe(title, body);
  else describe.skip(`${title} (needs ${missing.join(' and ')})`, body);
}

/** Tries an assertion until it holds. It rests for as long as a try took, since one that starts a program costs much CPU. */
export async function eventually<T>(check: () => T | Promise<T>, timeoutMs = 15_000): Promise<T> {
  for (const deadline = performance.now() + timeoutMs; ;) {
    const triedAt = performance.now();
    try {
      return await check();
    } catch (error) {
      if (performance.now() > deadline) throw error;
    }
    await new Promise((done) => setTimeout(done, Math.min(Math.max(performance.now() - triedAt, 20), 500)));
  }
}
