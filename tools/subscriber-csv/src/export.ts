import { existsSync, lstatSync, statSync } from 'node:fs';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { isDeepStrictEqual } from 'node:util';
import { codeOf, UserError } from '@cordboard/errors';
import { checkedLines, ensureSubscribers, type Subscriber, subscribersFile } from '@cordboard/lab';
import type { Settings } from '@cordboard/settings';
import { stringify } from 'csv-stringify/sync';
import { guardFormula, HOME, isMisleading, urisOf } from './cells';
import { type Fields, identitiesOf } from './change';
import type { Report } from './report';
import { replaceFile, writeFailure } from './store';

const SECRETS = ['K', 'OP', 'OPc', 'Password'];
const HEADINGS = ['IMSI', 'MSISDN', 'IMPI', 'IMPU', 'Barred', ...SECRETS, 'AMF', 'SQN', 'JSON'];
const BATCH = 1000;

type Row = Record<string, string | undefined>;

/**
 * Printable ASCII reads the same in any encoding. A spreadsheet that splits at semicolons would start a new cell
 * after one, quoted or not, so no formula may follow it.
 */
const fitsCell = (text: string): boolean =>
  /^[!-~]([ -~]*[!-~])?$/.test(text) && !/;[ "']*[=+\-@]/.test(text) && !isMisleading(text);

const jsonCell = (fields: Fields): string =>
  JSON.stringify(fields).replace(/[;\x7f-\uffff]/g, (one) => `\\u${one.charCodeAt(0).toString(16).padStart(4, '0')}`);

function readsBack(uris: readonly string[]): boolean {
  try {
    return fitsCell(uris.join(' ')) && isDeepStrictEqual([...new Set(urisOf('impu', uris.join(' ')))], uris);
  } catch {
    return false;
  }
}

/** IMSI and MSISDN if they give exactly these identities; else IMPI and IMPU; else JSON, in `rest`. */
function identityCells({ privateIdentity, publicIdentities, barred }: Subscriber, rest: Fields): Row {
  const [name = '', domain] = privateIdentity.split('@');
  const numbers = publicIdentities.flatMap((uri) => /^tel:(\+[1-9]\d{2,14}|0\d{2,14})$/.exec(uri)?.[1] ?? []);
  const identities = { publicIdentities, ...(barred && { barred }) };
  if (
    /^\d{15}$/.test(name) &&
    privateIdentity === `${name}@${HOME}` &&
    isDeepStrictEqual(identitiesOf(name, numbers, []), identities)
  )
    return { IMSI: name, MSISDN: numbers.map((number) => number.replace('+', '')).join('|') };
  const row: Row = {};
  if (domain && fitsCell(privateIdentity) && /^(?!sip:|["'])[^@ ]+@[^@ ]+$/i.test(privateIdentity))
    row.IMPI = privateIdentity;
  else rest.privateIdentity = privateIdentity;
  if (readsBack(publicIdentities) && (!barred || readsBack(barred)))
    return { ...row, IMPU: publicIdentities.join(' '), Barred: barred?.join(' ') };
  Object.assign(rest, identities);
  return row;
}

/** `subscriber` is as the file has it, with `${homeDomain}` still in place. */
function rowOf(subscriber: Subscriber, withKeys: boolean): Row {
  const { aka, password } = subscriber;
  const own = ['privateIdentity', 'publicIdentities', 'barred', 'aka', 'password'];
  const rest: Fields = Object.fromEntries(Object.entries(subscriber).filter(([field]) => !own.includes(field)));
  const row = identityCells(subscriber, rest);
  row.AMF = aka?.amf;
  // A spreadsheet shows twelve digits with an exponent.
  if (aka?.sqn !== undefined) row.SQN = aka.sqn < 1e11 ? String(aka.sqn) : `0x${aka.sqn.toString(16)}`;
  if (withKeys) {
    const keys = [aka?.k, aka?.op, aka?.opc];
    // An import would take these for numbers that a spreadsheet has rounded.
    if (keys.some((key) => /^\d{15}0{17}$/.test(key?.replace(/\s/g, '') ?? ''))) rest.aka = aka;
    else [row.K, row.OP, row.OPc] = keys.map((key) => key?.replace(/\s/g, ''));
    if (password && !fitsCell(password)) rest.password = password;
    else row.Password = password;
  }
  if (Object.keys(rest).length > 0) row.JSON = jsonCell(rest);
  return row;
}

function* csvOf(settings: Settings, withKeys: boolean, onRow: (fraction: number) => void): Generator<string> {
  const headings = HEADINGS.filter((heading) => withKeys || !SECRETS.includes(heading));
  const { size } = statSync(subscribersFile(settings), { throwIfNoEntry: false }) ?? { size: 0 };
  let rows = [headings];
  let read = 0;
  for (const [line, subscriber] of checkedLines(settings)) {
    read += line.text.length + 1;
    if (!subscriber) continue;
    const row = rowOf(JSON.parse(line.text) as Subscriber, withKeys);
    rows.push(headings.map((heading) => guardFormula(row[heading] ?? '')));
    onRow(read / size);
    if (rows.length < BATCH) continue;
    yield stringify(rows);
    rows = [];
  }
  yield stringify(rows);
}

function checkTarget(file: string, settings: Settings): void {
  const target = lstatSync(file, { throwIfNoEntry: false });
  if (target && !target.isFile()) throw new UserError(`${file} is not a plain file; name another, or none to print`);
  const store = subscribersFile(settings);
  const own = existsSync(store) ? statSync(store) : undefined;
  if (target && target.ino === own?.ino && target.dev === own.dev)
    throw new UserError(`${file} is the subscriber file itself; name another`);
}

/** To standard output if there is no file. Resolves with the number of subscribers. */
export async function exportSubscribers(
  settings: Settings,
  file: string | undefined,
  withKeys: boolean,
  report: Report,
): Promise<number> {
  if (withKeys && file === undefined) throw new UserError('keys are never printed; --with-keys needs a file name');
  let total = 0;
  const csv = csvOf(settings, withKeys, (fraction) => {
    total++;
    if (file !== undefined) report.progress('Writing', total, fraction);
  });
  try {
    ensureSubscribers(settings);
    if (file === undefined) await pipeline(Readable.from(csv), process.stdout, { end: false });
    else {
      checkTarget(file, settings);
      const fill = (writer: { write(text: string): void }): void => {
        for (const text of csv) writer.write(text);
      };
      replaceFile(file, `${file}.${process.pid}.tmp`, fill, withKeys ? 0o600 : 0o666);
    }
  } catch (error) {
    // A reader such as `head` has had enough.
    if (codeOf(error) !== 'EPIPE') throw writeFailure(file ?? 'standard output', error);
  } finally {
    report.clear();
  }
  return total;
}
