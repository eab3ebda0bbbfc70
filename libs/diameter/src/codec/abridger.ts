import { DiameterFormatError } from './avp';
import { HEADER_BYTES } from './message';

const AVP_HEADER_BYTES = 8;
const MAX_KEPT_BYTES = 64 * 1024;

/** Lets a message that is too large to hold go by. It keeps the header, and each AVP for which there is still room. */
export class Abridger {
  private readonly kept = Buffer.allocUnsafe(MAX_KEPT_BYTES + AVP_HEADER_BYTES);
  private filled = 0;
  /** What is being read, and how many of its bytes are still to come. */
  private part: 'kept' | 'skipped' | 'AVP header' = 'kept';
  private due = HEADER_BYTES;

  constructor(private left: number) {}

  /** Once all has gone by. Its header still gives the length that it had. */
  get message(): Buffer | undefined {
    return this.left === 0 ? this.kept.subarray(0, this.filled) : undefined;
  }

  /** Returns what follows the message. */
  push(chunk: Buffer): Buffer {
    let rest = chunk;
    while (this.left > 0 && rest.length > 0) {
      const piece = rest.subarray(0, this.due);
      rest = rest.subarray(piece.length);
      if (this.part !== 'skipped') this.filled += piece.copy(this.kept, this.filled);
      this.left -= piece.length;
      this.due -= piece.length;
      while (this.due === 0 && (this.left > 0 || this.part === 'AVP header')) this.nextPart();
    }
    return rest;
  }

  private nextPart(): void {
    if (this.part === 'AVP header') {
      const length = this.kept.readUIntBE(this.filled - 3, 3);
      this.due = ((length + 3) & ~3) - AVP_HEADER_BYTES;
      this.part = this.filled + this.due <= MAX_KEPT_BYTES ? 'kept' : 'skipped';
      if (this.part === 'skipped') this.filled -= AVP_HEADER_BYTES;
    } else [this.part, this.due] = ['AVP header', AVP_HEADER_BYTES];
    // The length of the message was probably wrong, and to trust it further would swallow the messages after it.
    if (this.due < 0 || this.due > this.left)
      throw new DiameterFormatError('the AVPs of a large message do not fit it');
  }
}
