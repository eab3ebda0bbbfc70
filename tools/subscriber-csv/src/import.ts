import { createReadStream, existsSync, fstatSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { UserError } from '@cordboard/errors';
import { checkedLines, subscribersFile, withSettings } from '@cordboard/lab';
import type { Settings } from '@cordboard/settings';
import { CellError, HOME } from './cells';
import { changeOf } from './change';
import type { Field } from './columns';
import { readCsv } from './csv-reader';
import { merge, type Merge, type MergeResult } from './merge';
import { count, type Report } from './report';
import { RowReader } from './rows';
import { Staging } from './staging';
import { rewriteSubscribers, writeFailure } from './store';

export interface ImportOptions {
  readonly dryRun?: boolean;
  readonly encoding?: string;
  readonly replace?: boolean;
}

async function withStaging<T>(report: Report, use: (staging: Staging) => Promise<T>): Promise<T> {
  let staging: Staging | undefined;
  try {
    return await use((staging = new Staging()));
  } catch (error) {
    throw writeFailure(`a temporary file in ${tmpdir()}`, error);
  } finally {
    staging?.close();
    report.clear();
  }
}

async function commit(job: Merge, dryRun = false): Promise<MergeResult> {
  job.staging.seal();
  if (dryRun) return merge(job, () => undefined);
  return rewriteSubscribers(job.settings, job.report.notice, (write) => merge(job, write));
}

/** All rows or none. `-` is standard input. */
export function importSubscribers(
  settings: Settings,
  file: string,
  options: ImportOptions,
  report: Report,
): Promise<MergeResult> {
  return withStaging(report, async (staging) => {
    const source = file === '-' ? 'standard input' : file;
    const input = file === '-' ? process.stdin : createReadStream(file);
    const size = file === '-' ? fstatSync(0).size : existsSync(file) ? statSync(file).size : 0;
    let bytes = 0;
    const chunks = (async function* () {
      for await (const chunk of input as AsyncIterable<Buffer>) {
        bytes += chunk.length;
        yield chunk;
      }
    })();
    let reader: RowReader | undefined;
    try {
      await readCsv(chunks, source, options.encoding, (layout) => {
        reader = new RowReader(source, layout, settings, staging, report);
        return (cells, row) => {
          reader?.read(cells, row);
          report.progress('Reading', row, size > 0 ? bytes / size : undefined);
        };
      });
    } finally {
      // A file that was refused before its first byte may yet fail to open.
      input.on('error', () => undefined).destroy();
    }
    reader?.finish();
    report.stopIfFaulty();
    if (staging.rows.length === 0)
      throw new UserError(`${source} has no subscriber below its header; nothing was changed`);
    const mode = options.replace ? 'replace' : 'merge';
    return commit({ settings, staging, report, mode, placeOf: (row) => `${source} row ${row}` }, options.dryRun);
  });
}

/** One subscriber, from options that are named as the columns are. Resolves with its private identity. */
export function addSubscriber(
  settings: Settings,
  cells: Partial<Record<Field, string>>,
  report: Report,
): Promise<string> {
  return withStaging(report, async (staging) => {
    if (!cells.imsi && !cells.impi) throw new UserError('a subscriber needs --imsi or --impi');
    try {
      const change = changeOf(cells);
      const identity = withSettings(change.privateIdentity, settings);
      staging.add(identity, change, 1);
      await commit({ settings, staging, report, mode: 'add', placeOf: () => identity });
      return identity;
    } catch (error) {
      throw error instanceof CellError ? new UserError(`--${error.field ?? 'impi'}: ${error.message}`) : error;
    }
  });
}

/** All or none. A name is a private identity, with or without the home domain, so an IMSI will do. */
export function removeSubscribers(settings: Settings, names: readonly string[], report: Report): Promise<number> {
  return rewriteSubscribers(settings, report.notice, (write) => {
    const full = (name: string): string => withSettings(name.includes('@') ? name : `${name}@${HOME}`, settings);
    const wanted = new Set(names.map(full));
    const missing = new Set(wanted);
    let removed = 0;
    for (const [line, subscriber] of checkedLines(settings)) {
      const identity = subscriber ? full(subscriber.privateIdentity) : '';
      if (wanted.has(identity)) removed++;
      else write(line.text);
      missing.delete(identity);
    }
    if (missing.size > 0)
      throw new UserError(`${subscribersFile(settings)} has no ${[...missing].join(', ')}; nothing was changed`);
    return removed;
  });
}

export function describeOutcome({ added, changed, unchanged, total }: MergeResult, options: ImportOptions): string {
  const [more, edited, same] = [added, changed, unchanged].map((number) => number.toLocaleString('en-US'));
  const what = options.replace
    ? `all replaced with ${count(total, 'subscriber')}`
    : `${more} added, ${edited} changed, ${same} unchanged; ${count(total, 'subscriber')} in all`;
  return options.dryRun ? `Dry run, so nothing was written: ${what}` : `Imported: ${what}`;
}
