import { hash } from 'node:crypto';
import { createRefusal } from '../message/build';
import type { SipRequest, SipResponse } from '../message/message';
import { digitsIn } from '../message/syntax';
import { MAGIC_COOKIE } from '../message/via';
import { randomHex } from '../random';

const SCHEMES = ['sip', 'sips', 'tel', 'pres', 'im', 'urn'];

/**
 * RFC 5393 4.2.1: a digest of all that decides where a request goes, taken before its Route is processed.
 * `salt` holds whatever else does, such as the port that it came to, and tells our Vias from another proxy's.
 */
export function loopMark(request: SipRequest, salt: string): string {
  const parts = [
    salt,
    request.target,
    request.callId,
    request.cseq.number,
    request.get('To'),
    ...request.lines('Route'),
  ];
  return hash('sha1', parts.join('\n')).slice(0, 12);
}

export const newBranch = (mark: string, instance = ''): string => `${MAGIC_COOKIE}${instance}${randomHex(10)}.${mark}`;

/** RFC 3261 16.3 steps 2 to 5. */
export function refuseUnforwardable(
  request: SipRequest,
  mark: string,
  extensions: readonly string[],
): SipResponse | undefined {
  if (!SCHEMES.includes(request.uri.scheme)) return createRefusal(request, 416, 'URIs of this scheme are not routed');
  if (digitsIn(request.get('Max-Forwards') ?? '') === 0) return createRefusal(request, 483, 'Max-Forwards is 0');
  const own = `.${mark}`;
  if (request.lines('Via').some((via) => via.includes(own))) {
    return createRefusal(request, 482, 'the request came back unchanged');
  }
  const unsupported = request.list('Proxy-Require').filter((tag) => !extensions.includes(tag.toLowerCase()));
  if (unsupported.length === 0) return undefined;
  return createRefusal(request, 420, 'Proxy-Require names an unknown extension').set(
    'Unsupported',
    unsupported.join(', '),
  );
}
