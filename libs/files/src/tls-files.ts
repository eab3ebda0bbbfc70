import { X509Certificate } from 'node:crypto';
import { createSecureContext } from 'node:tls';
import { messageOf, UserError } from '@cordboard/errors';
import { readFileUpTo } from './text';

const MAX_BYTES = 16 * 1024 * 1024;

type Pems<T> = Partial<Record<'cert' | 'key' | 'ca', T | undefined>>;

/** RFC 7468 2: a block is ASCII with any line ends, and what stands around it is no part of it. */
const BLOCKS = /-----BEGIN [^]*?(?:-----END [^\r\n-]*-----|$)/g;

/** TLS itself passes over an authority that it cannot read, without a word. */
function checkCertificates(pem: string, path: string): void {
  new X509Certificate(pem);
  const certificates = pem.match(BLOCKS)?.filter((block) => block.startsWith('-----BEGIN CERTIFICATE-----')) ?? [];
  for (const [index, certificate] of certificates.entries()) {
    try {
      new X509Certificate(certificate);
    } catch {
      throw new UserError(`cannot read ${path}: its certificate ${index + 1} is damaged`);
    }
  }
}

/** Unless the setting ends in `key`, it must have a certificate. */
export function readPemFile(setting: string, path: string): Buffer {
  try {
    const blocks: string[] = readFileUpTo(path, MAX_BYTES).toString('latin1').match(BLOCKS) ?? [];
    if (blocks.length === 0) throw new UserError(`cannot read ${path}: it is not in PEM format`);
    const pem = blocks.join('\n').replace(/\r\n?/g, '\n');
    if (!/key$/i.test(setting)) checkCertificates(pem, path);
    return Buffer.from(pem);
  } catch (error) {
    const cause = error instanceof UserError ? error.message : `cannot read ${path}: it has no whole certificate`;
    throw new UserError(`${setting}: ${cause}`);
  }
}

/** Those that are set, once they are known to work together. `section` names the settings that the paths are from. */
export function readPemFiles(section: string, paths: Pems<string>): Pems<Buffer> {
  const [cert, key, ca] = (['cert', 'key', 'ca'] as const).map((name) =>
    paths[name] ? readPemFile(`${section}.${name}`, paths[name]) : undefined,
  );
  try {
    createSecureContext({ cert, key, ca });
  } catch (error) {
    throw new UserError(`${section}: the certificate and key cannot be used: ${messageOf(error)}`);
  }
  return { cert, key, ca };
}

/** For a server, which has TLS only with a certificate. */
export function loadTlsCredentials(
  section: string,
  paths: Pems<string>,
): (Pems<Buffer> & { cert: Buffer; key: Buffer }) | undefined {
  if (!paths.cert && !paths.key) return undefined;
  const { cert, key, ca } = readPemFiles(section, paths);
  if (!cert || !key) throw new UserError(`${section}: cert and key must both be set`);
  return { cert, key, ca };
}
