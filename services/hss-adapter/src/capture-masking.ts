import { maskSecrets } from '@cordboard/capture';
import { Cx, cxDictionary } from '@cordboard/cx';
import { Grouped, HEADER_BYTES, readableAvps } from '@cordboard/diameter';

/** XRES, AUTS or a password; CK, IK and H(A1). */
const SECRET = [Cx.SipAuthorization, Cx.SipAuthenticationContext, Cx.ConfidentialityKey, Cx.IntegrityKey, Cx.DigestHa1];
const MAX_DEPTH = 8;
const MASK = '*';

function maskAvps(bytes: Buffer, depth: number): void {
  const { avps, end } = depth > MAX_DEPTH ? { avps: [], end: 0 } : readableAvps(bytes);
  bytes.fill(MASK, end);
  for (const avp of avps) {
    const { data } = avp;
    const kind = cxDictionary.kindOf(avp);
    if (SECRET.some((secret) => secret.is(avp))) data.fill(MASK);
    // Vendors have AVPs of their own for credentials, so of an unknown one only numbers and structure are kept.
    else if (kind ? kind.type === Grouped : data.length > 4) maskAvps(data, depth + 1);
    // Restoration data holds our tokens, and a profile may hold a URI with a password.
    else data.write(maskSecrets(data.toString('latin1')), 'latin1');
  }
}

/** A copy of a Diameter message, of the same length, with its secrets overwritten. */
export function maskDiameter(bytes: Buffer): Buffer {
  const copy = Buffer.from(bytes);
  maskAvps(copy.subarray(HEADER_BYTES), 0);
  return copy;
}
