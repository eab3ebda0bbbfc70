import { readdirSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { systemClock } from '@cordboard/time';

const DATED = /^cordboard-\d{8}T\d{6}Z\.backup$/;
/** What a backup that was killed leaves behind. */
const DRAFT = /^cordboard-\d{8}T\d{6}Z\.backup\.\d+\.tmp$/;
const ABANDONED_AFTER_MS = 3_600_000;

/** Such names sort by time. */
export const datedName = (): string =>
  `cordboard-${new Date(systemClock.wall()).toISOString().replace(/[-:]|\.\d+/g, '')}.backup`;

/** Before a backup, which may need their room. */
export function removeDrafts(folder: string): void {
  for (const file of readdirSync(folder).flatMap((name) => (DRAFT.test(name) ? join(folder, name) : [])))
    if (systemClock.wall() - statSync(file).mtimeMs > ABANDONED_AFTER_MS) rmSync(file, { force: true });
}

/** Leaves `newest`, even if the clock has gone back, and the latest of the others. Returns the names that are gone. */
export function removeOldest(folder: string, newest: string, keep: number): string[] {
  const others = readdirSync(folder).filter((name) => DATED.test(name) && name !== newest);
  const old = others
    .sort()
    .toReversed()
    .slice(keep - 1);
  for (const name of old) rmSync(join(folder, name), { force: true });
  return old;
}
