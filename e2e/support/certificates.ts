import { execFileSync } from 'node:child_process';
import { join } from 'node:path';

/** A certificate for 127.0.0.1, or another name, that signs itself, as the paths that a `tls` section takes. */
export function selfSigned(folder: string, name: string, days = 365, altName = 'IP:127.0.0.1') {
  const [cert, key] = [join(folder, `${name}.pem`), join(folder, `${name}.key`)];
  const keyArgs = ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:P-256', '-nodes', '-keyout', key];
  const names = ['-subj', `/CN=${name}`, '-addext', `subjectAltName=${altName}`];
  execFileSync('openssl', ['req', '-x509', ...keyArgs, ...names, '-days', String(days), '-out', cert], {
    stdio: 'pipe',
  });
  return { cert, key };
}
