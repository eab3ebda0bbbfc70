import { isUtf8 } from 'node:buffer';
import { readFileSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { causeOf, UserError } from './errors';

const MAX_LINE_BYTES = 4 * 1024 * 1024;

/** A byte above 0x7f, in a line that is not UTF-8, waits at this offset in the private use area for `guessed`. */
const UNDECIDED_BASE = 0xf700;
const UNDECIDED = /[\uf780-\uf7ff]+/g;
// Without `stream`, Node 20 decodes Latin-1 instead, which has no euro sign.
const WINDOWS_1252 = new TextDecoder('windows-1252').decode(
  Uint8Array.from({ length: 256 }, (_, byte) => byte),
  { stream: true },
);
const SIGNS = '\u00a0€£¥§©®°²³´µ«»„“”‘’–—…•™¡¿ªº';
const ALPHABETS = ['äöüßé', 'àâçéèêëîïôùûüœ', 'áéíóúüñ', 'áàâãçéêíóôõú', 'åäæöøé', 'áðéíóúýþæö', 'äöõüšž'].map(
  (letters) => letters + letters.toUpperCase() + SIGNS,
);

const as1252 = (run: string): string =>
  Array.from(run, (mark) => WINDOWS_1252[mark.charCodeAt(0) - UNDECIDED_BASE]).join('');

/** GBK, Shift JIS or Cyrillic, read as Windows-1252, gives runs of characters that no one language has. */
const isWestern = (run: string): boolean =>
  run.length === 1
    ? !/[\x80-\x9fƒ‚]/.test(run)
    : ALPHABETS.some((alphabet) => Array.from(run).every((character) => alphabet.includes(character)));

export const needsGuess = (text: string): boolean => text.search(UNDECIDED) >= 0;

/** Reads the bytes that were not UTF-8 as Windows-1252. */
export const guessed = (text: string): string => text.replace(UNDECIDED, as1252);

/** For a value that matters, such as a path or a password: is `guessed` believable? */
export const mayBe1252 = (text: string): boolean => (text.match(UNDECIDED) ?? []).map(as1252).every(isWestern);

export const GUESSED = 'is not UTF-8, and is read as Windows-1252; save the file as UTF-8';
export const UNKNOWN_ENCODING = 'is neither UTF-8 nor Windows-1252; save the file as UTF-8';

function utf16Of([first, second]: Uint8Array): string | undefined {
  if ((first === 0xff && second === 0xfe) || (first && second === 0)) return 'utf-16le';
  return (first === 0xfe && second === 0xff) || (first === 0 && second) ? 'utf-16be' : undefined;
}

function decode8Bit(bytes: Buffer): string {
  if (isUtf8(bytes)) return bytes.toString();
  // Line by line, so that one stray byte in a comment does not change the meaning of the rest.
  return bytes.toString('latin1').replace(/[^\r\n]+/g, (octets) => {
    const line = Buffer.from(octets, 'latin1');
    if (isUtf8(line)) return line.toString();
    return octets
      .replace(/^\xef\xbb\xbf/, '')
      .replace(/[\x80-\xff]/g, (byte) => String.fromCharCode(UNDECIDED_BASE + byte.charCodeAt(0)));
  });
}

/** Files that were joined have a BOM at the start of any line. */
const evenLines = (text: string): string => text.replace(/\r\n?/g, '\n').replace(/^\ufeff+/gm, '');

function withoutEndMarks(text: string): string {
  let end = text.length;
  while (text[end - 1] === '\0' || text[end - 1] === '\x1a') end--;
  return text.slice(0, end);
}

/** As decodeText, but what is not Unicode is left for `guessed`, so that a reader can judge each value. */
export function decodeUndecided(bytes: Uint8Array): string {
  const utf16 = utf16Of(bytes);
  return withoutEndMarks(evenLines(utf16 ? new TextDecoder(utf16).decode(bytes) : decode8Bit(Buffer.from(bytes))));
}

/** Bytes that are not text in their encoding. The message has the cause, and the caller knows the source. */
export class EncodingError extends UserError {}

function decoderOf(encoding: string): InstanceType<typeof TextDecoder> {
  try {
    return new TextDecoder(encoding, { fatal: true });
  } catch {
    throw new EncodingError(`the encoding "${encoding}" is unknown`);
  }
}

/** `encoding` is a label of the WHATWG Encoding Standard. Throws EncodingError. */
export function decodeText(bytes: Uint8Array, encoding = 'UTF-8'): string {
  const decoder = decoderOf(encoding);
  try {
    // Without `stream`, Node 20 reads Windows-1252 as Latin-1, which has no euro sign.
    return decoder.decode(bytes, { stream: true }) + decoder.decode();
  } catch {
    throw new EncodingError(`it is not valid ${encoding}`);
  }
}

/** decodeUndecided for a file that comes in pieces. It gives out whole lines only. */
export class LineDecoder {
  private pending: Buffer = Buffer.alloc(0);
  private started = false;
  private utf16: InstanceType<typeof TextDecoder> | undefined;

  push(chunk: Buffer): string {
    if (!this.started) {
      this.pending = Buffer.concat([this.pending, chunk]);
      if (this.pending.length < 2) return '';
      [this.started, chunk, this.pending] = [true, this.pending, Buffer.alloc(0)];
      const utf16 = utf16Of(chunk);
      if (utf16) this.utf16 = new TextDecoder(utf16);
    }
    const more = this.utf16 ? Buffer.from(this.utf16.decode(chunk, { stream: true })) : chunk;
    const bytes = Buffer.concat([this.pending, more]);
    // A CR at the very end may be half of a CRLF.
    const end = Math.max(bytes.lastIndexOf('\n'), bytes.subarray(0, -1).lastIndexOf('\r')) + 1;
    this.pending = bytes.subarray(end);
    if (this.pending.length > MAX_LINE_BYTES) throw new Error(`a line is longer than ${MAX_LINE_BYTES} bytes`);
    return evenLines(decode8Bit(bytes.subarray(0, end)));
  }

  end(): string {
    return withoutEndMarks(evenLines(decode8Bit(this.pending) + (this.utf16?.decode() ?? '')));
  }
}

export function readFileUpTo(path: string, maxBytes: number): Buffer {
  try {
    if (statSync(path).size > maxBytes) throw new Error(`it is larger than ${maxBytes} bytes`);
    return readFileSync(path);
  } catch (error) {
    throw new UserError(`cannot read ${path}: ${causeOf(error)}`);
  }
}

export const readTextFile = (path: string, maxBytes: number): string => decodeText(readFileUpTo(path, maxBytes));

/** A reader sees the old file or the new, never half of one. Only the owner may read it, unless `mode` says more. */
export function writeFileAtomically(path: string, content: string | Uint8Array, mode = 0o600): void {
  const temporary = `${path}.${process.pid}.tmp`;
  try {
    writeFileSync(temporary, content, { mode, flush: true });
    renameSync(temporary, path);
  } catch (error) {
    rmSync(temporary, { force: true });
    throw error;
  }
}
