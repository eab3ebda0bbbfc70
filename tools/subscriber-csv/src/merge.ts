import { existsSync, statSync } from 'node:fs';
import { UserError } from '@cordboard/errors';
import { checkedLines, checkSubscriber, MAX_SUBSCRIBERS, subscribersFile, withSettings } from '@cordboard/lab';
import type { Settings } from '@cordboard/settings';
import { applyChange, type Fields, hasCredentials } from './change';
import { count, type Report } from './report';
import type { Staging } from './staging';

export interface Merge {
  readonly settings: Settings;
  readonly staging: Staging;
  readonly report: Report;
  /** `add` refuses a subscriber that exists, and `replace` does not look at the old file. */
  readonly mode: 'merge' | 'add' | 'replace';
  readonly placeOf: (row: number) => string;
}

export interface MergeResult {
  added: number;
  changed: number;
  unchanged: number;
  total: number;
}

/** The line for the subscriber file, checked as the HSS will check it. */
function lineOf({ settings, staging, report, placeOf }: Merge, position: number, old?: Fields): string {
  const subscriber = applyChange(staging.get(position), old);
  const line = JSON.stringify(subscriber);
  const checked = hasCredentials(subscriber)
    ? checkSubscriber(JSON.parse(withSettings(line, settings)))
    : 'a new subscriber needs a password, or K with OP or OPc';
  if (typeof checked === 'string') report.fault(`${placeOf(staging.rows[position] ?? 0)}: ${checked}`);
  return line;
}

/** Writes the old file's lines in their order, with the staged changes made, and then the new subscribers. */
export function merge(job: Merge, write: (line: string) => void): MergeResult {
  const { settings, staging, report, mode, placeOf } = job;
  const outcome: MergeResult = { added: 0, changed: 0, unchanged: 0, total: 0 };
  const merged = new Uint8Array(staging.rows.length);
  const file = subscribersFile(settings);
  const size = mode !== 'replace' && existsSync(file) ? statSync(file).size : 0;
  let read = 0;
  for (const [line, old] of size > 0 ? checkedLines(settings) : []) {
    report.progress('Merging', line.number, (read += line.text.length + 1) / size);
    const position = old && staging.positions.get(old.privateIdentity);
    let { text } = line;
    if (position !== undefined) {
      if (mode === 'add') throw new UserError('that subscriber exists; remove it first, or change it with an import');
      const before = JSON.parse(text) as Fields;
      const after = lineOf(job, position, before);
      merged[position] = 1;
      if (after === JSON.stringify(before)) outcome.unchanged++;
      else [text, outcome.changed] = [after, outcome.changed + 1];
    } else {
      for (const identity of old?.publicIdentities ?? []) {
        const row = identity.startsWith('tel:') ? staging.numbers.get(identity.slice(4)) : undefined;
        if (row !== undefined)
          report.fault(
            `${placeOf(row)}: its MSISDN belongs to ${old?.privateIdentity}; to share a number, list it under IMPU`,
          );
      }
    }
    if (old) outcome.total++;
    write(text);
  }
  for (const [position, isMerged] of merged.entries()) {
    report.progress('Writing', position + 1, (position + 1) / merged.length);
    if (isMerged) continue;
    write(lineOf(job, position));
    outcome.added++;
  }
  outcome.total += outcome.added;
  report.stopIfFaulty();
  if (outcome.total > MAX_SUBSCRIBERS)
    throw new UserError(`there would be more than ${count(MAX_SUBSCRIBERS, 'subscriber')}; nothing was changed`);
  return outcome;
}
