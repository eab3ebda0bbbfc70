import { isBlank, TOKEN, trim } from './syntax';

/** The compact forms in IANA's registry of SIP header fields. */
const COMPACT: Record<string, string> = {
  a: 'Accept-Contact',
  b: 'Referred-By',
  c: 'Content-Type',
  d: 'Request-Disposition',
  e: 'Content-Encoding',
  f: 'From',
  i: 'Call-ID',
  j: 'Reject-Contact',
  k: 'Supported',
  l: 'Content-Length',
  m: 'Contact',
  n: 'Identity-Info',
  o: 'Event',
  r: 'Refer-To',
  s: 'Subject',
  t: 'To',
  u: 'Allow-Events',
  v: 'Via',
  x: 'Session-Expires',
  y: 'Identity',
};

/** Names come from the code but for a few, such as those of filter criteria. */
const MAX_NAMES = 1000;

const keys = new Map<string, string>();

/** The same names in slots that can be found without cutting a name out of its message. Two may want one slot. */
const slots = new Array<{ name: string; key: string } | undefined>(4096).fill(undefined);

const slotOf = (text: string, start: number, end: number): number =>
  (961 * (end - start) + 31 * text.charCodeAt(start) + text.charCodeAt(end - 1)) & (slots.length - 1);

/** V8 keeps one copy of each property name, and compares two of those by their address alone. */
const interned = (text: string): string => Object.keys({ [text]: true })[0] ?? text;

/** The key of the name that stands from `start` to `end`; undefined if that is no name. */
export function headerKeyIn(text: string, start: number, end: number): string | undefined {
  const slot = slots[slotOf(text, start, end)];
  if (slot?.name.length === end - start && text.startsWith(slot.name, start)) return slot.key;
  const name = trim(text, start, end);
  if (isBlank(text.charCodeAt(start))) return undefined;
  return keys.get(name) ?? (TOKEN.test(name) ? name.toLowerCase() : undefined);
}

/** The same for every spelling of a header field's name. */
export function headerKey(name: string): string {
  const known = keys.get(name);
  if (known) return known;
  const key = interned(name.toLowerCase());
  if (keys.size < MAX_NAMES && TOKEN.test(name)) {
    keys.set(interned(name), key);
    slots[slotOf(name, 0, name.length)] ??= { name: interned(name), key };
  }
  return key;
}

for (const [letter, name] of Object.entries(COMPACT)) {
  keys.set(letter, headerKey(name)).set(letter.toUpperCase(), headerKey(name));
}
