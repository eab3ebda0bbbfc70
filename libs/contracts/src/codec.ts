import { BinaryWriter } from '@bufbuild/protobuf/wire';

export interface Codec<T> {
  encode(message: T, writer?: BinaryWriter): BinaryWriter;
  decode(bytes: Uint8Array): T;
}

/** A writer keeps its buffer from one message to the next. One that has failed halfway is not used again. */
let idleWriter: BinaryWriter | undefined;

export function encode<T>(codec: Codec<T>, message: T): Buffer {
  const writer = idleWriter ?? new BinaryWriter();
  idleWriter = undefined;
  const bytes = Buffer.from(codec.encode(message, writer).finish());
  idleWriter = writer;
  return bytes;
}

/** Compares by the bytes, since an optional field that is unset may be either absent or `undefined`. */
export const sameMessage = <T>(codec: Codec<T>, a: T, b: T): boolean => encode(codec, a).equals(encode(codec, b));
