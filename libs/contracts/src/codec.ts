import type { BinaryWriter } from '@bufbuild/protobuf/wire';

export interface Codec<T> {
  encode(message: T, writer?: BinaryWriter): BinaryWriter;
  decode(bytes: Uint8Array): T;
}

export const encode = <T>(codec: Codec<T>, message: T): Buffer => Buffer.from(codec.encode(message).finish());

/** Compares by the bytes, since an optional field that is unset may be either absent or `undefined`. */
export const sameMessage = <T>(codec: Codec<T>, a: T, b: T): boolean => encode(codec, a).equals(encode(codec, b));
