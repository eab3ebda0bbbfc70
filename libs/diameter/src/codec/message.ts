import { randomInt } from 'node:crypto';
import { type Avp, decodeAvps, DiameterFormatError, encodeAvps } from './avp';

/** RFC 6733 3. */
export interface DiameterMessage {
  readonly flags: number;
  readonly command: number;
  readonly application: number;
  readonly hopByHop: number;
  readonly endToEnd: number;
  readonly avps: readonly Avp[];
  /** The length of a message that was too large to hold. Its large AVPs are then missing. */
  readonly oversized?: number;
}

export const Flags = { request: 0x80, proxiable: 0x40, error: 0x20, retransmitted: 0x10 } as const;

const VERSION = 1;
export const HEADER_BYTES = 20;
export const MAX_MESSAGE_BYTES = 768 * 1024;

export function encodeMessage(message: DiameterMessage): Buffer {
  const bytes = encodeAvps(message.avps, HEADER_BYTES);
  bytes.writeUInt8(VERSION, 0);
  bytes.writeUIntBE(bytes.length, 1, 3);
  bytes.writeUInt8(message.flags, 4);
  bytes.writeUIntBE(message.command, 5, 3);
  bytes.writeUInt32BE(message.application, 8);
  bytes.writeUInt32BE(message.hopByHop, 12);
  bytes.writeUInt32BE(message.endToEnd, 16);
  return bytes;
}

/** The length of the message that starts here; it takes the first four bytes to know. */
export function messageLength(bytes: Buffer): number {
  const length = bytes.readUIntBE(1, 3);
  if (bytes.readUInt8(0) !== VERSION) throw new DiameterFormatError('the version is not 1');
  // RFC 6733 3 makes every length a multiple of 4. Only one that would have us skip much is held to that.
  if (length < HEADER_BYTES || (length > MAX_MESSAGE_BYTES && length % 4 !== 0))
    throw new DiameterFormatError(`a message claims ${length} bytes`);
  return length;
}

function decode(bytes: Buffer, readAvps: (bytes: Buffer) => Avp[]): DiameterMessage {
  const length = bytes.length < HEADER_BYTES ? -1 : messageLength(bytes);
  const abridged = length > MAX_MESSAGE_BYTES && length > bytes.length;
  if (length !== bytes.length && !abridged) throw new DiameterFormatError('a message has a wrong length');
  const message = {
    flags: bytes.readUInt8(4),
    command: bytes.readUIntBE(5, 3),
    application: bytes.readUInt32BE(8),
    hopByHop: bytes.readUInt32BE(12),
    endToEnd: bytes.readUInt32BE(16),
    avps: readAvps(bytes.subarray(HEADER_BYTES)),
  };
  return abridged ? { oversized: length, ...message } : message;
}

/** An abridged message claims the length that it had, and would put a reader of a capture out of step. */
export function withTrueLength(bytes: Buffer): Buffer {
  if (messageLength(bytes) === bytes.length) return bytes;
  const copy = Buffer.from(bytes);
  copy.writeUIntBE(copy.length, 1, 3);
  return copy;
}

export const describeOversize = (length: number): string =>
  `has ${length} bytes, and a message may have ${MAX_MESSAGE_BYTES}`;

export const decodeHeader = (bytes: Buffer): Omit<DiameterMessage, 'avps'> => decode(bytes, () => []);
export const decodeMessage = (bytes: Buffer): DiameterMessage => decode(bytes, decodeAvps);

// RFC 6733 3: the time in the high 12 bits keeps these unique across restarts.
let endToEnd = ((Math.floor(Date.now() / 1000) << 20) | randomInt(1 << 20)) >>> 0;

export const nextEndToEnd = (): number => (endToEnd = (endToEnd + 1) >>> 0);
