import { createHmac, hash, timingSafeEqual } from 'node:crypto';

/** The parts of RFC 2617 3.2.2 other than the secret, one character per byte. */
export interface DigestInput {
  readonly method: string;
  readonly uri: string;
  readonly nonce: string;
  readonly qop?: string | undefined;
  readonly nc?: string | undefined;
  readonly cnonce?: string | undefined;
  readonly body: string;
  readonly algorithm?: string;
}

export const AKA_V1 = 'AKAv1-MD5';
export const AKA_V2 = 'AKAv2-SHA-256';

const hashOf = (bytes: Buffer, algorithm = ''): string => hash(/sha-256$/i.test(algorithm) ? 'sha256' : 'md5', bytes);

/** RFC 3310 3.3: RES itself, which may hold any byte. RFC 4169 3: a value that also proves the session keys. */
export function akaPassword(algorithm: string, res: Buffer, ik: Buffer, ck: Buffer): Buffer {
  if (algorithm !== AKA_V2) return res;
  return Buffer.from(
    createHmac('sha256', Buffer.concat([res, ik, ck]))
      .update('http-digest-akav2-password')
      .digest('base64'),
  );
}

export function computeHa1(username: string, realm: string, password: Uint8Array, algorithm?: string): string {
  return hashOf(Buffer.concat([Buffer.from(`${username}:${realm}:`), password]), algorithm);
}

/** With an empty method, this is `rspauth` (3.2.3). */
export function digestResponse(
  ha1: string,
  { method, uri, nonce, qop, nc, cnonce, body, algorithm }: DigestInput,
): string {
  const h = (octets: string): string => hashOf(Buffer.from(octets, 'latin1'), algorithm);
  const ha2 = h(qop?.toLowerCase() === 'auth-int' ? `${method}:${uri}:${h(body)}` : `${method}:${uri}`);
  return h(qop ? `${ha1}:${nonce}:${nc}:${cnonce}:${qop}:${ha2}` : `${ha1}:${nonce}:${ha2}`);
}

/** Takes the same time wherever the two differ. */
export function sameSecret(a: string, b: string): boolean {
  const digest = (text: string): Buffer => Buffer.from(hash('sha256', text));
  return timingSafeEqual(digest(a), digest(b));
}
