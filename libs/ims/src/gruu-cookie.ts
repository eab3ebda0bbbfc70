import { createPrivateKey, type KeyObject, privateDecrypt } from 'node:crypto';
import type { TemporaryGruuToken } from '@cordboard/contracts';
import { UserError } from '@cordboard/errors';
import { readPemFile } from '@cordboard/files';
import { unescapeUri } from '@cordboard/sip';
import type { Keyring } from '@cordboard/tokens';

const CONTEXT = 'temp-gruu-cookie';
/** Sealed, and so a whole number of base64 groups. */
const COOKIE_BYTES = 57;
const [SET_END, IDENTITY_END, EPOCH_END] = [12, 18, 24];
const MIN_KEY_BITS = 2048;

/** RFC 6140 7.1.2.1. It has no slash, so that a P-CSCF can read it as a token. */
export function issueCookie(keyring: Keyring, { setId, identity, epoch }: TemporaryGruuToken): string {
  const content = Buffer.concat([setId, identity, epoch], EPOCH_END + 3);
  for (let attempt = 0; ; attempt++) {
    content.writeUIntBE(attempt, EPOCH_END, 3);
    const cookie = keyring.sealRepeatably(CONTEXT, content).toString('base64');
    if (!cookie.includes('/')) return cookie;
  }
}

/** RFC 6140 7.1.2.3. The PBX has encrypted the cookie and a distinguisher of its own, and put its own check after them. */
export function readCookie(keyring: Keyring, key: KeyObject, user: string): TemporaryGruuToken | undefined {
  const [, encrypted = ''] = unescapeUri(user).split('.');
  let plain: Buffer;
  try {
    plain = privateDecrypt(key, Buffer.from(encrypted, 'base64'));
  } catch {
    return undefined;
  }
  const content = keyring.open(CONTEXT, plain.subarray(0, COOKIE_BYTES));
  return (
    content && {
      setId: content.subarray(0, SET_END),
      identity: content.subarray(SET_END, IDENTITY_END),
      epoch: content.subarray(IDENTITY_END, EPOCH_END),
      cseq: 0,
    }
  );
}

export function loadGruuKey(path: string | undefined): KeyObject | undefined {
  if (!path) return undefined;
  const pem = readPemFile('bulkNumbers.gruuKey', path);
  try {
    const key = createPrivateKey(pem);
    if (key.asymmetricKeyType === 'rsa' && (key.asymmetricKeyDetails?.modulusLength ?? 0) >= MIN_KEY_BITS) return key;
  } catch {
    // OpenSSL's own words would not say what is wanted.
  }
  throw new UserError(
    `bulkNumbers.gruuKey: ${path} must hold an RSA private key of ${MIN_KEY_BITS} bits or more, in PEM and with no passphrase`,
  );
}
