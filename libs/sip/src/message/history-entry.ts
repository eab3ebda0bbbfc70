import { unescapeUri } from './uri';

export const HISTORY_INFO = 'History-Info';

/** One value of History-Info: RFC 7044 5. It is read leniently, as a proxy passes on even those that it cannot use. */
export interface HistoryEntry {
  readonly text: string;
  /** Without its headers. */
  readonly uri: string;
  /** Those of the URI, each as `name=value`. */
  readonly headers: readonly string[];
  /** Those of the entry, each with its semicolon. */
  readonly params: string;
  /** '' if it has no valid one. */
  readonly index: string;
}

const INDEX = /^\d{1,9}(\.\d{1,9}){0,99}$/;

/** The value of `index`, `rc`, `mp` or `np`. */
export const historyParam = ({ params }: Pick<HistoryEntry, 'params'>, name: string): string | undefined =>
  params
    .toLowerCase()
    .split(';')
    .map((param) => param.split('=').map((part) => part.trim()))
    .find(([key]) => key === name)?.[1];

export function parseHistoryEntry(text: string): HistoryEntry {
  const close = text.lastIndexOf('>');
  const target = close < 0 ? text : text.slice(text.lastIndexOf('<', close) + 1, close);
  const params = close < 0 ? '' : text.slice(close + 1);
  // A user part may have a question mark of its own.
  const question = target.indexOf('?', target.indexOf('@') + 1);
  const index = historyParam({ params }, 'index') ?? '';
  return {
    text,
    uri: question < 0 ? target : target.slice(0, question),
    headers: question < 0 ? [] : target.slice(question + 1).split('&'),
    params,
    index: INDEX.test(index) ? index : '',
  };
}

export const historyEntryOf = ({ uri, headers, params }: Omit<HistoryEntry, 'text' | 'index'>): HistoryEntry =>
  parseHistoryEntry(`<${uri}${headers.length > 0 ? '?' : ''}${headers.join('&')}>${params}`);

export const reasonsIn = ({ headers }: HistoryEntry): string[] => headers.filter((one) => /^reason=/i.test(one));

/** RFC 7044 10.1.1. */
export const isPrivateEntry = ({ headers }: HistoryEntry): boolean =>
  headers.some((one) => /^privacy=.*\bhistory\b/i.test(unescapeUri(one)));

export const isBelow = (index: string, ancestor: string): boolean => index.startsWith(`${ancestor}.`);
