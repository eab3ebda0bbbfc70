import { execFileSync } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { SERVICES } from '@cordboard/contracts';
import { CHART } from './chart';
import type { Sandbox } from './sandbox';

export const NATS_NODES = ['203.0.113.11', '203.0.113.12', '203.0.113.13'];
const USERS = [...SERVICES, 'core', 'backup'];
export const passwordOf = (service: string) => `password-of-${service}`;

/** The files of a kubernetes.io/tls Secret, from the authority in that folder, which is made if it is not there. */
export function certificate(folder: string, name: string, authority = 'ca', addresses: string[] = []) {
  const file = (one) => join(folder, one);
  const issue = (subject, ...more) => {
    const key = ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:P-256', '-nodes', '-keyout', file(`${subject}.key`)];
    const args = ['req', '-x509', ...key, '-out', file(`${subject}.crt`), '-subj', `/CN=${subject}`, ...more];
    execFileSync('openssl', args, { stdio: 'pipe' });
  };
  const read = (one) => readFileSync(file(one), 'utf8');
  if (!existsSync(file(`${authority}.crt`))) issue(authority);
  const signer = ['-CA', file(`${authority}.crt`), '-CAkey', file(`${authority}.key`)];
  issue(name, ...signer, '-addext', `subjectAltName=${[`DNS:${name}`, ...addresses.map((one) => `IP:${one}`)]}`);
  return { 'ca.crt': read(`${authority}.crt`), 'tls.crt': read(`${name}.crt`), 'tls.key': read(`${name}.key`) };
}

export const secret = (name: string, stringData) => ({
  apiVersion: 'v1',
  kind: 'Secret',
  metadata: { name, labels: {} },
  stringData,
});

/** Those that values-production.yaml names, with the keys that docs/guides/deployment.md lists. */
export function operatorSecrets(folder: string, postgres = 'postgres.example.org') {
  const tls = 'sslmode=verify-full&sslrootcert=/etc/cordboard/postgres-tls/ca.crt';
  const client = certificate(folder, 'cordboard');
  return [
    secret('cordboard-secrets', {
      'cluster-keys': `${randomUUID()},${randomUUID()}`,
      'gruu-namespace': randomUUID(),
      'api-token': randomUUID(),
      'postgres-url': `postgres://cordboard:${passwordOf('postgres')}@${postgres}/cordboard?${tls}`,
      ...Object.fromEntries(USERS.map((service) => [`nats-password-${service}`, passwordOf(service)])),
    }),
    secret('cordboard-nats-tls', client),
    secret('cordboard-postgres-tls', { 'ca.crt': client['ca.crt'] }),
    secret('cordboard-sip-tls', certificate(folder, 'scscf.ims.example.org')),
  ];
}

export const NATS_ENVIRONMENT = Object.fromEntries(
  USERS.map((service) => [`NATS_PASSWORD_${service.toUpperCase().replace('-', '_')}`, passwordOf(service)]),
);

/** One node, which takes only TLS with a client certificate, and only the users that the chart ships. */
export const natsConfiguration = (address: string, nodes: readonly string[], files: string, data: string) => `
  server_name: node-${nodes.indexOf(address)}
  host: "${address}"
  jetstream { store_dir: "${data}" }
  tls { cert_file: "${files}/tls.crt", key_file: "${files}/tls.key", ca_file: "${files}/ca.crt", verify: true }
  cluster { name: ims, listen: "${address}:6222", routes: [${nodes.map((node) => `"nats://${node}:6222"`)}] }
  accounts { CORDBOARD { jetstream: enabled, include "nats-users.conf" } }`;

export function startNats(sandbox: Sandbox, certified: string[] = []) {
  const files = {
    ...certificate(sandbox.folder, 'nats.example.org', 'ca', certified),
    'nats-users.conf': readFileSync(join(CHART, 'files/nats-users.conf')),
  };
  return NATS_NODES.map((address, index) => {
    const configuration = natsConfiguration(address, NATS_NODES, '/etc/nats', '/data');
    sandbox.addName('nats.example.org', address);
    return sandbox.start(`nats-${index}`, sandbox.addHost(address), {
      image: 'nats:',
      args: ['nats-server', '--config', '/etc/nats/nats.conf'],
      env: NATS_ENVIRONMENT,
      mounts: [
        { source: sandbox.volume({ ...files, 'nats.conf': configuration }), target: '/etc/nats' },
        { source: sandbox.volume(), target: '/data' },
      ],
    });
  });
}
