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
  if (length < HEADER_BYTES || length > MAX_MESSAGE_BYTES)
    throw new DiameterFormatError(`a message claims ${length} bytes`);
  return length;
}

function decode(bytes: Buffer, readAvps: (bytes: Buffer) => Avp[]): DiameterMessage {
  if (bytes.length < HEADER_BYTES || messageLength(bytes) !== bytes.length)
    throw new DiameterFormatError('a message has a wrong length');
  return {
    flags: bytes.readUInt8(4),
    command: bytes.readUIntBE(5, 3),
    application: bytes.readUInt32BE(8),
    hopByHop: bytes.readUInt32BE(12),
    endToEnd: bytes.readUInt32BE(16),
    avps: readAvps(bytes.subarray(HEADER_BYTES)),
  };
}

export const decodeHeader = (bytes: Buffer): Omit<DiameterMessage, 'avps'> => decode(bytes, () => []);
export const decodeMessage = (bytes: Buffer): DiameterMessage => decode(bytes, decodeAvps);

// RFC 6733 3: the time in the high 12 bits keeps these unique across restarts.
let endToEnd = ((Math.floor(Date.now() / 1000) << 20) | randomInt(1 << 20)) >>> 0;

export const nextEndToEnd = (): number => (endToEnd = (endToEnd + 1) >>> 0);
