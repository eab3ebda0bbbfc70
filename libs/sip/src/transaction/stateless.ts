import { crc32 } from 'node:zlib';
import { createRefusal } from '../message/build';
import type { SipRequest, SipResponse } from '../message/message';

export interface Shedding {
  readonly cause: string;
  readonly retryAfterSeconds?: number;
}

const TAG_PREFIX = 'no-state-';
const OWN_TAG = Buffer.from(`;tag=${TAG_PREFIX}`);
const ACK = Buffer.from('ACK ').readUInt32BE();

/** RFC 3261 8.2.7: each copy of the request gets the same tag. */
export function statelessRefusal(request: SipRequest, status: number, cause: string): SipResponse {
  return createRefusal(request, status, cause, TAG_PREFIX + crc32(request.get('Via') ?? '').toString(36));
}

export function unavailable(request: SipRequest, shedding: Shedding, amend?: (response: SipResponse) => void): Buffer {
  const response = statelessRefusal(request, 503, shedding.cause);
  if (shedding.retryAfterSeconds !== undefined) response.set('Retry-After', String(shedding.retryAfterSeconds));
  amend?.(response);
  return response.toBuffer();
}

/** Such an ACK is ignored (8.2.7). Under overload it is every other message, so it is known without being parsed. */
export const acknowledgesRefusal = (bytes: Buffer): boolean =>
  bytes.length > 4 && bytes.readUInt32BE() === ACK && bytes.includes(OWN_TAG);
