import { Abridger } from './abridger';
import { MAX_MESSAGE_BYTES, messageLength } from './message';

const LENGTH_BYTES = 4;

/** Cuts a stream into messages. Each byte is copied at most twice, however small the pieces are. Too large a one comes out abridged. */
export class MessageFramer {
  private partial: Buffer | undefined;
  private filled = 0;
  private abridger: Abridger | undefined;
  private head: Buffer = Buffer.alloc(0);

  /** Throws a DiameterFormatError at a header that no message can have. The stream is then lost. */
  *push(chunk: Buffer): Generator<Buffer> {
    let rest = this.head.length > 0 ? Buffer.concat([this.head, chunk]) : chunk;
    while (this.partial || this.abridger || rest.length >= LENGTH_BYTES) {
      if (this.abridger) {
        rest = this.abridger.push(rest);
        const { message } = this.abridger;
        if (!message) break;
        this.abridger = undefined;
        yield message;
        continue;
      }
      const length = this.partial?.length ?? messageLength(rest);
      if (length > MAX_MESSAGE_BYTES) {
        this.abridger = new Abridger(length);
        continue;
      }
      const piece = rest.subarray(0, length - this.filled);
      rest = rest.subarray(piece.length);
      if (piece.length === length) {
        yield piece;
        continue;
      }
      const message = (this.partial ??= Buffer.allocUnsafe(length));
      this.filled += piece.copy(message, this.filled);
      if (this.filled < length) break;
      [this.partial, this.filled] = [undefined, 0];
      yield message;
    }
    this.head = rest;
  }
}
