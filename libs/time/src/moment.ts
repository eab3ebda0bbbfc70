import { existsSync, readFileSync } from 'node:fs';
import { uptime } from 'node:os';
import * as z from 'zod';

const BOOT_ID = '/proc/sys/kernel/random/boot_id';

/** A time that is stored, for another process to tell its age. */
export const momentSchema = z.object({
  /** By the wall clock. */
  at: z.number(),
  /** Names one run of one machine; '' where the system does not. */
  boot: z.string(),
  uptimeMs: z.number(),
});

export type Moment = z.output<typeof momentSchema>;

let boot: string | undefined;

export function thisMoment(): Moment {
  boot ??= existsSync(BOOT_ID) ? readFileSync(BOOT_ID, 'utf8').trim() : '';
  return { at: Date.now(), boot, uptimeMs: Math.round(1000 * uptime()) };
}

/**
 * In milliseconds. The uptime is never stepped, and goes on while the machine sleeps. Across machines and reboots
 * there is only the wall clock, and the result is negative if that has gone back.
 */
export function ageOf(moment: Moment, now: Moment): number {
  const sameRun = now.boot !== '' && now.boot === moment.boot && now.uptimeMs >= moment.uptimeMs;
  return sameRun ? now.uptimeMs - moment.uptimeMs : now.at - moment.at;
}
