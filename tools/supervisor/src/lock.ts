import { linkSync, rmSync, writeFileSync } from 'node:fs';
import { causeOf, codeOf, UserError } from '@cordboard/errors';
import type { DataDir } from './data-dir';
import { identify, runningIn } from './process-identity';

/** Claims the data directory, and returns the function that lets it go. The lock of a process that has died is taken over. */
export function lockDataDir(dataDir: DataDir, name = 'lock'): () => void {
  const lock = dataDir.path('run', name);
  const claim = `${lock}.${process.pid}`;
  try {
    writeFileSync(claim, JSON.stringify([identify(process.pid)]));
    for (;;) {
      try {
        // A link appears with its content or not at all, and fails if the name is taken.
        linkSync(claim, lock);
        return () => rmSync(lock, { force: true });
      } catch (error) {
        if (codeOf(error) !== 'EEXIST') throw error;
      }
      const [holder] = runningIn(lock);
      if (holder)
        throw new UserError(
          `another Cordboard (process ${holder.pid}) is already running on the dataDir ${dataDir.root}`,
        );
      rmSync(lock, { force: true });
    }
  } catch (error) {
    throw error instanceof UserError ? error : new UserError(`dataDir: cannot use ${dataDir.root}: ${causeOf(error)}`);
  } finally {
    rmSync(claim, { force: true });
  }
}
