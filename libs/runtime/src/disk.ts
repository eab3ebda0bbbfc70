import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { Settings } from '@cordboard/settings';

const CHECK_EVERY_MS = 100;

export const DISK_FULL = 'the disk is full';

/** "cordboard up" keeps this file for as long as new work is to be refused. */
export const diskFullMarker = ({ dataDir }: Settings): string => join(dataDir, 'run', 'disk-full');

/** Returns a function that tells whether the disk is full. It is cheap enough for each request. */
export function watchDisk(settings: Settings): () => boolean {
  const marker = diskFullMarker(settings);
  let [full, checkedAt] = [false, -Infinity];
  return () => {
    const now = performance.now();
    if (now - checkedAt > CHECK_EVERY_MS) [full, checkedAt] = [existsSync(marker), now];
    return full;
  };
}
