// Two short cuts through the NATS client, by what it exports for its own packages. So its version is pinned.
import { type MsgImpl, TE } from '@nats-io/nats-core/internal';
import type { Msg } from '@nats-io/transport-node';

/** The client encodes each command's line by itself, and a TextEncoder allocates outside the heap where a Buffer has a pool. */
export function poolNatsText(): void {
  TE.encode = (text = '') => Buffer.from(text);
}

/** The header block as it came, or ''. `message.headers` checks and copies every name, at three times the cost of the rest. */
export function rawHeadersOf(message: Msg): string {
  const { _rdata: bytes, _msg: sizes } = message as MsgImpl;
  return sizes.hdr > 0 ? Buffer.from(bytes.buffer, bytes.byteOffset, sizes.hdr).toString('latin1') : '';
}
