import { hash } from 'node:crypto';

const BLOCK_BYTES = 64;
const DIGEST_BYTES = 32;

function keyBlock(key: Buffer, pad: number, room: number): Buffer {
  const block = Buffer.alloc(BLOCK_BYTES + room, pad);
  for (const [index, byte] of key.entries()) block[index] = byte ^ pad;
  return block;
}

/** HMAC-SHA-256 (RFC 2104), from two plain digests. `createHmac` makes a native object each time, at twice the cost. */
export class Hmac {
  private inner: Buffer;
  private readonly outer: Buffer;

  /** The key has 64 bytes at most. */
  constructor(private readonly key: Buffer) {
    this.inner = keyBlock(key, 0x36, 1024);
    this.outer = keyBlock(key, 0x5c, DIGEST_BYTES);
  }

  /** The first bytes of the code for the text, in UTF-8, and then the content. */
  digest(text: string, content: Uint8Array, bytes: number): Buffer {
    const room = 3 * text.length + content.length;
    if (BLOCK_BYTES + room > this.inner.length) this.inner = keyBlock(this.key, 0x36, room);
    const { inner, outer } = this;
    const at = BLOCK_BYTES + inner.write(text, BLOCK_BYTES);
    inner.set(content, at);
    outer.write(hash('sha256', inner.subarray(0, at + content.length), 'binary'), BLOCK_BYTES, 'binary');
    return Buffer.from(hash('sha256', outer, 'binary').slice(0, bytes), 'binary');
  }
}
