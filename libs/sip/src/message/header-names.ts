import { TOKEN } from './syntax';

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

/** V8 keeps one copy of each property name, and compares two of those by their address alone. */
const interned = (text: string): string => Object.keys({ [text]: true })[0] ?? text;

/** The key of a name that has been asked for before. */
export const knownHeaderKey = (name: string): string | undefined => keys.get(name);

/** The same for every spelling of a header field's name. */
export function headerKey(name: string): string {
  const known = keys.get(name);
  if (known) return known;
  const key = interned(name.toLowerCase());
  if (keys.size < MAX_NAMES && TOKEN.test(name)) keys.set(interned(name), key);
  return key;
}

for (const [letter, name] of Object.entries(COMPACT)) {
  keys.set(letter, headerKey(name)).set(letter.toUpperCase(), headerKey(name));
}
