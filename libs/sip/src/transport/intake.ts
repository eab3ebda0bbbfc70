/** Of each turn of the event loop. The rest is for the sockets, so that the kernel has no reason to drop anything. */
const SLICE_MS = 1;
/** libuv takes no more from a socket in one turn, so after so many it probably holds more. */
export const READS_PER_TURN = 32;
/** What an entry takes beyond its bytes. */
export const ENTRY_BYTES = 256;

const startOf = (method: string): number => Buffer.from(method).readInt32BE();
/** A CANCEL must not overtake its INVITE. */
const OPENING = new Set(['INVITE', 'CANCEL', 'MESSAGE', 'SUBSCRIBE', 'PUBLISH', 'OPTIONS'].map(startOf));
/** It is never inside a dialog, though some phones put a tag in its To. */
const REGISTER = startOf('REGISTER');

const TO_TAG_OR_BODY = /\n(?:((?:to|t)[ \t]*:[^\n]{0,512};[ \t]*tag[ \t]*=)|\r?\n)/i;
const HEAD_BYTES = 4096;

/** Nothing has been parsed yet. A request inside a dialog does not wait, or the next in that dialog could overtake it. */
export function mayOpenWork(bytes: Buffer): boolean {
  const start = bytes.length > 4 ? bytes.readInt32BE() : 0;
  if (!OPENING.has(start)) return start === REGISTER;
  return !TO_TAG_OR_BODY.exec(bytes.toString('latin1', 0, HEAD_BYTES))?.[1];
}

interface Entry {
  readonly bytes: number;
  readonly at: number;
  handle(): void;
  next: Entry | undefined;
}

/** Where datagrams that may open new work wait, so that those which finish old work pass them. */
export class Intake {
  private first: Entry | undefined;
  private last: Entry | undefined;
  private bytes = 0;
  private reads = 0;
  private scheduled = false;

  constructor(private readonly maxBytes: number) {}

  /** How long the first in line has waited. */
  get waitMs(): number {
    return this.first ? performance.now() - this.first.at : 0;
  }

  /** Notes a datagram that does not wait. */
  pass(): void {
    if (this.scheduled) this.reads++;
  }

  /** False if it is full. */
  add(length: number, handle: () => void): boolean {
    this.reads++;
    const entry: Entry = { bytes: length + ENTRY_BYTES, at: performance.now(), handle, next: undefined };
    if (this.bytes + entry.bytes > this.maxBytes) return false;
    this.bytes += entry.bytes;
    if (this.last) this.last.next = entry;
    else this.first = entry;
    this.last = entry;
    this.schedule();
    return true;
  }

  clear(): void {
    [this.first, this.last, this.bytes] = [undefined, undefined, 0];
  }

  private schedule(): void {
    if (this.scheduled || !this.first) return;
    this.scheduled = true;
    setImmediate(() => this.serve());
  }

  private serve(): void {
    const until = performance.now() + (this.reads < READS_PER_TURN ? SLICE_MS : 0);
    this.reads = 0;
    for (let entry = this.first; entry; entry = performance.now() < until ? this.first : undefined) {
      this.first = entry.next;
      if (!this.first) this.last = undefined;
      // Or one entry that has reached the old generation would keep all later ones alive.
      entry.next = undefined;
      this.bytes -= entry.bytes;
      entry.handle();
    }
    this.scheduled = false;
    this.schedule();
  }
}
