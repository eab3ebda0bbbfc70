import { X509Certificate } from 'node:crypto';
import { statSync } from 'node:fs';
import { dirname } from 'node:path';
import { messageOf } from '@cordboard/errors';
import { loadTlsCredentials, readPemFile } from '@cordboard/files';
import type { Release, Settings } from '@cordboard/settings';
import { fault, type Finding, ok, warning } from './finding';

const DAY_MS = 86_400_000;
const SOON_DAYS = 30;
const CERTIFICATE = /-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g;

const dateOf = (time: number): string => new Date(time).toISOString().slice(0, 10);

function certificatesIn(setting: string, path: string): X509Certificate[] {
  const blocks = readPemFile(setting, path).toString().match(CERTIFICATE) ?? [];
  if (blocks.length === 0) throw new Error(`${setting}: ${path} holds no certificate`);
  return blocks.map((block) => new X509Certificate(block));
}

/** A chain lasts as long as its first link to expire, and a list of authorities as long as its last. */
function checkDates(setting: string, path: string, kind: 'cert' | 'ca', release?: Release): Finding {
  const certificates = certificatesIn(setting, path);
  const [earliest, latest] = kind === 'cert' ? [Math.min, Math.max] : [Math.max, Math.min];
  const from = latest(...certificates.map(({ validFrom }) => Date.parse(validFrom)));
  const until = earliest(...certificates.map(({ validTo }) => Date.parse(validTo)));
  const now = Date.now();
  const renew = release
    ? `Put a new certificate in the Secret that is mounted at ${dirname(path)}, and restart the pods.`
    : `Put a new certificate in ${path}, and run "cordboard restart".`;
  if (until < now) return fault(`${setting} expired on ${dateOf(until)}`, renew);
  if (from > now)
    return fault(`${setting} is not valid before ${dateOf(from)}`, `Check this machine's clock. ${renew}`);
  if (until < now + SOON_DAYS * DAY_MS) return warning(`${setting} expires on ${dateOf(until)}`, renew);
  return ok(`${setting} is valid until ${dateOf(until)}`);
}

function checkSection(
  section: string,
  files: { cert?: string; key?: string; ca?: string },
  release?: Release,
): Finding[] {
  try {
    loadTlsCredentials(section, files);
    const findings = (['cert', 'ca'] as const).flatMap((kind) => {
      const path = files[kind];
      return path ? checkDates(`${section}.${kind}`, path, kind, release) : [];
    });
    if (files.key && statSync(files.key).mode & 0o004)
      findings.push(warning(`every user may read ${section}.key`, `Run "chmod o-r ${files.key}".`));
    return findings;
  } catch (error) {
    const fix = `In ${section}, name PEM files that this user may read. The key must be the certificate's, with no passphrase.`;
    return [fault(messageOf(error), fix)];
  }
}

export const checkTls = (settings: Settings, release?: Release, without: readonly string[] = []): Finding[] =>
  (['sip', 'hss', 'nats', 'api'] as const).flatMap((name) =>
    without.includes(name) ? [] : checkSection(`${name}.tls`, settings[name].tls, release),
  );
