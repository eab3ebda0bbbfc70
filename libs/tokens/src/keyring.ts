import {
  createCipheriv,
  createDecipheriv,
  createHmac,
  createSecretKey,
  hkdfSync,
  type KeyObject,
  timingSafeEqual,
} from 'node:crypto';
import { randomHex } from '@cordboard/sip';

/** For TLS with a pre-shared key: RFC 4279. */
export interface SharedKey {
  readonly identity: string;
  readonly psk: Buffer;
}

interface Key {
  readonly shared: SharedKey;
  readonly id: number;
  readonly signing: KeyObject;
  readonly sealing: KeyObject;
}

const VERSION = 1;
const HEADER_BYTES = 2;
const MAC_BYTES = 12;
const IV_BYTES = 12;
const TAG_BYTES = 16;

function deriveKey(secret: string): Key {
  const derive = (use: string): Buffer => Buffer.from(hkdfSync('sha256', secret, 'cordboard', use, 32));
  return {
    shared: { identity: derive('link identity').toString('hex', 0, 8), psk: derive('link') },
    id: derive('id').readUInt8(0),
    signing: createSecretKey(derive('signing')),
    sealing: createSecretKey(derive('sealing')),
  };
}

const mac = (key: Key, context: string, content: Uint8Array): Buffer =>
  createHmac('sha256', key.signing)
    .update(`${context.length}:${context}`)
    .update(content)
    .digest()
    .subarray(0, MAC_BYTES);

/**
 * The cluster keys. The first signs and seals, and all verify and open, which is how a key is rotated.
 * `context` binds a result to its purpose: it must be given again to read it.
 */
export class Keyring {
  private readonly keys: readonly Key[];
  private readonly current: Key;

  constructor(secrets: readonly string[]) {
    this.keys = secrets.map(deriveKey);
    if (!this.keys[0]) throw new Error('clusterKeys is not set; "cordboard up" makes a key and sets it');
    this.current = this.keys[0];
  }

  /** The current one first. */
  get sharedKeys(): SharedKey[] {
    return this.keys.map(({ shared }) => shared);
  }

  sign(context: string, payload: Uint8Array): Buffer {
    const signed = Buffer.allocUnsafe(HEADER_BYTES + payload.length + MAC_BYTES);
    signed[0] = VERSION;
    signed[1] = this.current.id;
    signed.set(payload, HEADER_BYTES);
    signed.set(mac(this.current, context, signed.subarray(0, -MAC_BYTES)), HEADER_BYTES + payload.length);
    return signed;
  }

  verify(context: string, signed: Buffer): Buffer | undefined {
    if (signed.length < HEADER_BYTES + MAC_BYTES) return undefined;
    const content = signed.subarray(0, -MAC_BYTES);
    const genuine = this.keysFor(signed).some((key) =>
      timingSafeEqual(mac(key, context, content), signed.subarray(-MAC_BYTES)),
    );
    return genuine ? content.subarray(HEADER_BYTES) : undefined;
  }

  /** The same payload gives the same result, and two different ones still show no likeness. */
  sealRepeatably(context: string, payload: Buffer): Buffer {
    return this.seal(context, payload, mac(this.current, `iv ${context}`, payload));
  }

  seal(context: string, payload: Uint8Array, iv: Buffer = Buffer.from(randomHex(IV_BYTES), 'hex')): Buffer {
    const cipher = createCipheriv('aes-256-gcm', this.current.sealing, iv).setAAD(Buffer.from(context));
    return Buffer.concat([
      Buffer.of(VERSION, this.current.id),
      iv,
      cipher.update(payload),
      cipher.final(),
      cipher.getAuthTag(),
    ]);
  }

  open(context: string, sealed: Uint8Array): Buffer | undefined {
    const start = HEADER_BYTES + IV_BYTES;
    if (sealed.length < start + TAG_BYTES) return undefined;
    for (const key of this.keysFor(sealed)) {
      const decipher = createDecipheriv('aes-256-gcm', key.sealing, sealed.subarray(HEADER_BYTES, start));
      decipher.setAAD(Buffer.from(context)).setAuthTag(sealed.subarray(-TAG_BYTES));
      try {
        return Buffer.concat([decipher.update(sealed.subarray(start, -TAG_BYTES)), decipher.final()]);
      } catch {
        // Not this key. Two keys may share an id.
      }
    }
    return undefined;
  }

  private keysFor(bytes: Uint8Array): Key[] {
    return bytes[0] === VERSION ? this.keys.filter((key) => key.id === bytes[1]) : [];
  }
}
