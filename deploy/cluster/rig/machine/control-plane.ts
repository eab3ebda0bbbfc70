import { randomUUID } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { CERTIFICATE, KUBECONFIG, STATE, TOKEN } from '../base/folders';
import { API_PORT, API_SERVICE, ROUTER, SERVICE_RANGE } from '../base/plan';
import { daemon, run, until, words } from '../base/processes';

const KEY = join(STATE, 'tls.key');
const USERS = join(STATE, 'users.csv');

/** One certificate serves the API and signs its tokens, and one user stands for people and components alike. */
async function makeCredentials(): Promise<void> {
  await run([
    ...words('openssl req -x509 -newkey rsa:2048 -nodes -days 7 -subj /CN=kubernetes'),
    ...['-keyout', KEY, '-out', CERTIFICATE, '-addext', `subjectAltName=IP:${ROUTER},IP:${API_SERVICE}`],
  ]);
  const token = randomUUID();
  const name = 'rig';
  const configuration = {
    apiVersion: 'v1',
    kind: 'Config',
    clusters: [{ name, cluster: { server: `https://${ROUTER}:${API_PORT}`, 'certificate-authority': CERTIFICATE } }],
    users: [{ name, user: { token } }],
    contexts: [{ name, context: { cluster: name, user: name } }],
    'current-context': name,
  };
  writeFileSync(TOKEN, token);
  writeFileSync(USERS, `${token},admin,admin,system:masters\n`);
  writeFileSync(KUBECONFIG, JSON.stringify(configuration), { mode: 0o600 });
}

function component(program: string, flags: Record<string, string | number | boolean>): void {
  daemon(program, [program, ...Object.entries(flags).map(([name, value]) => `--${name}=${value}`)]);
}

export async function startControlPlane(): Promise<void> {
  await makeCredentials();
  component('etcd', { 'data-dir': join(STATE, 'etcd'), 'unsafe-no-fsync': true, 'log-level': 'warn' });
  component('kube-apiserver', {
    'etcd-servers': 'http://127.0.0.1:2379',
    'advertise-address': ROUTER,
    'secure-port': API_PORT,
    'tls-cert-file': CERTIFICATE,
    'tls-private-key-file': KEY,
    'cert-dir': STATE,
    'token-auth-file': USERS,
    'authorization-mode': 'RBAC',
    'service-cluster-ip-range': SERVICE_RANGE,
    'service-account-issuer': 'https://kubernetes.default.svc',
    'service-account-key-file': KEY,
    'service-account-signing-key-file': KEY,
    'kubelet-preferred-address-types': 'InternalIP',
    // The router has no kube-proxy, so it cannot reach an extension of the API by its Service's address.
    'enable-aggregator-routing': true,
  });
  await until('The API server', () => run(words('kubectl get --raw /readyz')));

  const client = { kubeconfig: KUBECONFIG, 'leader-elect': false, 'secure-port': 0 };
  component('kube-scheduler', client);
  component('kube-controller-manager', {
    ...client,
    'root-ca-file': CERTIFICATE,
    'service-account-private-key-file': KEY,
    'flex-volume-plugin-dir': join(STATE, 'flex'),
    // By default an autoscaler looks every 15 s, and distrusts a new pod's CPU for minutes.
    'horizontal-pod-autoscaler-sync-period': '5s',
    'horizontal-pod-autoscaler-cpu-initialization-period': '10s',
    'horizontal-pod-autoscaler-initial-readiness-delay': '5s',
  });
}
