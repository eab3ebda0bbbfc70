import type { Intent } from './intent';

const HOUR_MS = 3_600_000;

export interface BackupState {
  /** Since the last backup that succeeded, or else since backups were first scheduled. */
  readonly ageMs: number;
  readonly maxAgeMs: number;
  readonly hasSucceeded: boolean;
  /** The last one that was due has ended, and none has succeeded since. */
  readonly failed: boolean;
}

export function backupState({ backups }: Intent, now: number): BackupState | undefined {
  if (!backups?.cronJob) return undefined;
  const { metadata, status } = backups.cronJob;
  const { active = [], lastScheduleTime = 0, lastSuccessfulTime = 0 } = status;
  return {
    ageMs: Math.max(now - (lastSuccessfulTime || metadata.creationTimestamp), 0),
    maxAgeMs: backups.maxAgeHours * HOUR_MS,
    hasSucceeded: lastSuccessfulTime > 0,
    failed: active.length === 0 && lastScheduleTime > lastSuccessfulTime,
  };
}

export function backupWarnings(state: BackupState | undefined): string[] {
  if (!state) return [];
  const { ageMs, maxAgeMs, hasSucceeded, failed } = state;
  const hours = `${Number((ageMs / HOUR_MS).toFixed(1))} hours`;
  const old = hasSucceeded ? `the last good backup is ${hours} old` : `no backup has succeeded in ${hours}`;
  return [...(failed ? ['the last scheduled backup has failed'] : []), ...(ageMs > maxAgeMs ? [old] : [])];
}
