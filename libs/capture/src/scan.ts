// These look at the messages of every subscriber while a trace runs, so they allocate nothing.

/** 52 bits, from two FNV-1a hashes with different primes. */
export function clueKey(bytes: Uint8Array, start = 0, end = bytes.length): number {
  let low = 0x811c9dc5;
  let high = 0x9e3779b9;
  for (let at = start; at < end; at++) {
    low = Math.imul(low ^ (bytes[at] ?? 0), 0x01000193);
    high = Math.imul(high ^ (bytes[at] ?? 0), 0x5bd1e995);
  }
  return (high >>> 12) * 2 ** 32 + (low >>> 0);
}

const isAlphanumeric = (byte = 0): boolean =>
  (byte >= 0x30 && byte <= 0x39) || ((byte | 0x20) >= 0x61 && (byte | 0x20) <= 0x7a);

/** What must stand in a message that names the identity: its user part, or its digits. */
export const needleOf = (identity: string): string => identity.replace(/^(sip:|tel:)?\+?/, '').replace(/@[^@]*$/, '');

/** Whether the needle stands there as a word of its own. */
export function mentions(bytes: Buffer, needle: Buffer): boolean {
  for (let at = bytes.indexOf(needle); at >= 0; at = bytes.indexOf(needle, at + 1)) {
    // Before the data of an AVP stands its length, whose last byte may look like a letter.
    const starts = !isAlphanumeric(bytes[at - 1]) || bytes[at - 2] === 0;
    if (starts && !isAlphanumeric(bytes[at + needle.length])) return true;
  }
  return false;
}
