import { compileEre, EreError } from '@cordboard/ere';
import { LRUCache } from 'lru-cache';

/** TS 23.003 13.4A: a fixed start, a pattern between two exclamation marks, and a fixed end. */
const WILDCARD = /^([^!]*)!(.*)!([^!]*)$/s;
const LONGEST_EXAMPLE = 15;

const compiled = new LRUCache<string, (key: string) => boolean>({ max: 1000 });

export const isWildcarded = (uri: string): boolean => WILDCARD.test(uri);

/** The canonical form of a wildcarded identity. The pattern stays as it is. */
export function wildcardKey(uri: string): string {
  const [, start = '', pattern = '', end = ''] = WILDCARD.exec(uri) ?? [];
  const number = /^tel:/i.test(start) || /;user=phone/i.test(end);
  const fixed = (text: string): string => (text.split(/[@;]/)[0] ?? '').replace(/[-.()]/g, '');
  if (number) return `tel:${fixed(start.slice(start.indexOf(':') + 1))}!${pattern}!${fixed(end)}`;
  return `${start.replace(/^sips?:/i, 'sip:')}!${pattern}!${(end.split(';')[0] ?? '').replace(/@.*/, (host) => host.toLowerCase())}`;
}

function compile(wildcard: string): (key: string) => boolean {
  const [, start = '', pattern = '', end = ''] = WILDCARD.exec(wildcard) ?? [];
  try {
    const middle = compileEre(pattern);
    return (key) =>
      key.startsWith(start) &&
      key.endsWith(end) &&
      key.length >= start.length + end.length &&
      middle.testWhole(key.slice(start.length, key.length - end.length));
  } catch (error) {
    if (!(error instanceof EreError)) throw error;
    return () => false;
  }
}

export function matchesWildcard(wildcard: string, key: string): boolean {
  let matches = compiled.get(wildcard);
  if (!matches) compiled.set(wildcard, (matches = compile(wildcard)));
  return matches(key);
}

/** An identity that matches, as 5.4.2.1.2 step 4a wants one. Failing that, the wildcard itself. */
export function exampleOf(wildcard: string): string {
  const [, start = '', , end = ''] = WILDCARD.exec(wildcard) ?? [];
  for (let length = 1; length <= LONGEST_EXAMPLE; length++) {
    const found = [...'0123456789aA']
      .map((character) => start + character.repeat(length) + end)
      .find((key) => matchesWildcard(wildcard, key));
    if (found) return found;
  }
  return wildcard;
}
