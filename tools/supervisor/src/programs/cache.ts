import { chmodSync, existsSync, lstatSync, mkdirSync, mkdtempSync, readdirSync, renameSync, rmSync } from 'node:fs';
import { homedir, tmpdir } from 'node:os';
import { join } from 'node:path';
import { UserError } from '@cordboard/errors';

export const isRoot = (): boolean => process.getuid?.() === 0;

/** Outside dataDir, so that a new one needs no network. Root's must be in reach of the user that PostgreSQL runs as. */
function cacheDir(): string {
  const preferred = isRoot() ? '/var/cache' : process.env.XDG_CACHE_HOME || join(homedir(), '.cache');
  const candidates = [join(preferred, 'cordboard'), join(tmpdir(), `cordboard-cache-${process.getuid?.()}`)];
  for (const folder of candidates) {
    try {
      mkdirSync(folder, { recursive: true });
      // We run what lies here, so it must be ours alone to write.
      if (lstatSync(folder).uid !== (process.getuid?.() ?? 0)) continue;
      chmodSync(folder, 0o755);
      return folder;
    } catch {
      // On to the next.
    }
  }
  throw new UserError(`cannot write to ${candidates.join(' or ')}`);
}

export const cacheEntry = (name: string): string => join(cacheDir(), name);

/** Without the drafts, whose names start with a dot. */
export const cacheEntries = (): string[] =>
  readdirSync(cacheDir())
    .filter((name) => !name.startsWith('.'))
    .map(cacheEntry);

/** The folder of a cache entry. `fill` runs only if it is missing, and the entry appears whole or not at all. */
export async function cached(name: string, fill: (folder: string) => Promise<void>): Promise<string> {
  const entry = cacheEntry(name);
  if (existsSync(entry)) return entry;
  const draft = mkdtempSync(cacheEntry('.draft-'));
  try {
    await fill(draft);
    chmodSync(draft, 0o755);
    renameSync(draft, entry);
  } catch (error) {
    // Another start may have been quicker.
    if (!existsSync(entry)) throw error;
  } finally {
    rmSync(draft, { recursive: true, force: true });
  }
  return entry;
}
