import { BusError } from '@cordboard/bus';
import type { Codec } from '@cordboard/contracts';

export const FORMAT_VERSION = 1;
/** In every format, a commit starts with its version as field 1. */
const VERSION_TAG = 0x08;

/** The commit is sound, but only a later release can read it. It must be left for one, and never skipped or rewritten. */
export class LaterFormat extends BusError {}

export function decodeCommit<Stored extends { version: number }>(codec: Codec<Stored>, bytes: Uint8Array): Stored {
  // Read by hand, because the rest of a later format may not decode.
  const [tag, version = 0] = bytes;
  if (tag === VERSION_TAG && version > FORMAT_VERSION)
    throw new LaterFormat(`a commit has format ${version}, from a later release`);
  return codec.decode(bytes);
}
