import { TextDecoder } from 'node:util';
import { UserError } from '@cordboard/errors';

const MAX_LINE_CHARACTERS = 4 * 1024 * 1024;

/** Bytes that are not text in their encoding. The message has the cause, and the caller knows the source. */
export class EncodingError extends UserError {}

/** `encoding` is a label of the WHATWG Encoding Standard. A call without bytes ends the text. */
function decoderOf(encoding: string): (bytes?: Uint8Array) => string {
  let decoder: TextDecoder;
  try {
    decoder = new TextDecoder(encoding, { fatal: true });
  } catch {
    throw new EncodingError(`the encoding "${encoding}" is unknown`);
  }
  return (bytes) => {
    try {
      // Without `stream`, Node 20 reads Windows-1252 as Latin-1, which has no euro sign.
      return bytes ? decoder.decode(bytes, { stream: true }) : decoder.decode();
    } catch {
      throw new EncodingError(`it is not valid ${encoding}`);
    }
  };
}

/** Throws EncodingError. */
export function decodeText(bytes: Uint8Array, encoding = 'UTF-8'): string {
  const decode = decoderOf(encoding);
  return decode(bytes) + decode();
}

/** Decodes a text file, which may come in pieces, into whole lines that end in LF. Throws EncodingError. */
export class LineDecoder {
  private readonly decode: (bytes?: Uint8Array) => string;
  private pending = '';

  constructor(private readonly encoding = 'UTF-8') {
    this.decode = decoderOf(encoding);
  }

  push(chunk: Uint8Array): string {
    const text = this.pending + this.decode(chunk);
    // A CR at the very end may be half of a CRLF.
    const end = Math.max(text.lastIndexOf('\n'), text.slice(0, -1).lastIndexOf('\r')) + 1;
    this.pending = text.slice(end);
    if (this.pending.length > MAX_LINE_CHARACTERS)
      throw new UserError(`a line is longer than ${MAX_LINE_CHARACTERS} characters`);
    return this.lines(text.slice(0, end));
  }

  end(): string {
    return this.lines(this.pending + this.decode());
  }

  private lines(text: string): string {
    // UTF-16 without a byte order mark would otherwise pass for UTF-8.
    if (text.includes('\0')) throw new EncodingError(`it holds NUL bytes, so it is not text in ${this.encoding}`);
    if (text.startsWith('\ufffe'))
      throw new EncodingError(`it is not ${this.encoding}, but UTF-16 in the other byte order (utf-16be or utf-16le)`);
    return text.replace(/\r\n?/g, '\n');
  }
}
