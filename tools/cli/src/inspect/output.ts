import { UserError } from '@cordboard/errors';
import { printable, table } from '@cordboard/terminal';

export interface OutputOptions {
  readonly json?: boolean;
}

/** JSON leaves these as they are, and a terminal may act on them. */
const escapeUnprintable = (json: string): string =>
  json.replace(
    /[\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]/g,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );

export const asJson = (value: unknown, indent = 2): string => escapeUnprintable(JSON.stringify(value, null, indent));

/** Each part is a paragraph, of text that is already safe to print. */
export function print({ json }: OutputOptions, value: unknown, parts: () => (string | false)[]): void {
  console.log(json ? asJson(value) : parts().filter(Boolean).join('\n\n'));
}

/** Nothing, without rows. */
export const section = (title: string, rows: readonly string[][], heading: string[] = []): string =>
  rows.length === 0 ? '' : `${printable(title)}\n${table(heading.length > 0 ? [heading, ...rows] : rows, '  ')}`;

export const plural = (count: number, noun: string): string => `${count} ${noun}${count === 1 ? '' : 's'}`;

/** In the local zone, in a form that `--at` takes. */
export const timeOf = (at: number): string =>
  new Date(at - 60_000 * new Date(at).getTimezoneOffset()).toISOString().slice(0, 19).replace('T', ' ');

export const secondsBetween = (from: number, to: number): string => `${Math.round((to - from) / 1000)} s`;

const UNITS: Record<string, number> = { s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };
const MOMENT = /^(?:(\d{4}-\d\d-\d\d)[T ]?)?(?:(\d\d:\d\d)(:\d\d)?(\.\d{1,3})?)?(Z|[+-]\d\d:\d\d)?$/;

/** A time without a fraction stands for the end of its second, so that a printed time includes what happened in it. */
export function parseTime(text: string, now = Date.now()): number {
  const [, amount, unit = ''] = /^(\d{1,6})([smhd])$/.exec(text) ?? [];
  const [, date, clock, seconds = ':00', fraction = '.999', zone = ''] = MOMENT.exec(text) ?? [];
  const day = date ?? timeOf(now).slice(0, 10);
  // Date would take 30 February for a day in March.
  const isDay = !Number.isNaN(Date.parse(day)) && new Date(day).toISOString().startsWith(day);
  const moment = isDay && (date ?? clock) ? Date.parse(`${day}T${clock ?? '00:00'}${seconds}${fraction}${zone}`) : NaN;
  const time = amount ? now - Number(amount) * (UNITS[unit] ?? 0) : moment;
  if (!(time > 0))
    throw new UserError(`--at must be a time such as 14:05, "2030-01-31 14:05:09" or 10m for ten minutes ago`);
  return time;
}

export function parseLimit(text: string): number {
  if (!/^[1-9]\d{0,6}$/.test(text)) throw new UserError('--limit must be a whole number from 1 to 9999999');
  return Number(text);
}

/** Asks for one page after another, up to the limit. */
export async function gather<Response extends { nextPageToken: string }, Item>(
  limit: number,
  ask: (page: { pageSize: number; pageToken: string }) => Promise<Response>,
  itemsOf: (response: Response) => Item[],
): Promise<{ items: Item[]; more: boolean }> {
  const items: Item[] = [];
  let pageToken = '';
  do {
    const response = await ask({ pageSize: Math.min(limit - items.length, 1000), pageToken });
    items.push(...itemsOf(response));
    pageToken = response.nextPageToken;
  } while (pageToken && items.length < limit);
  return { items: items.slice(0, limit), more: pageToken !== '' || items.length > limit };
}

export function printList<Item>(
  options: OutputOptions,
  { items, more }: { items: Item[]; more: boolean },
  heading: string[],
  rowOf: (item: Item) => string[],
): void {
  print(options, items, () => [items.length > 0 ? table([heading, ...items.map(rowOf)]) : 'There are none.']);
  if (more) console.error('There are more; raise --limit to see them.');
}
