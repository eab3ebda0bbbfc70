import { execFileSync } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { eventually } from '@cordboard/testing';
import { Run } from '@cordboard/testing/core';
import { BEHIND_SERVICES, CHART, helm, PRODUCTION, render, templateOf, workload } from './support/chart';
import { certificate } from './support/operator';
import { requireIsolation } from './support/sandbox';

// A real API server, with no controller and no kubelet: it judges and stores objects, and no pod runs.
const folder = mkdtempSync(join(tmpdir(), 'cordboard-api-server-'));
const file = (name) => join(folder, name);
const connection = ['--kubeconfig', file('kubeconfig')];
const servers: Run[] = [];

const kubectl = (line: string, input?) =>
  execFileSync('kubectl', [...connection, '--cache-dir', file('cache'), '--warnings-as-errors', ...line.split(' ')], {
    encoding: 'utf8',
    stdio: 'pipe',
    input: JSON.stringify(input),
  });
const validate = (items) =>
  kubectl('create -n ims --dry-run=server --validate=strict -f -', { apiVersion: 'v1', kind: 'List', items });

function addNamespace(name: string, level = 'restricted') {
  kubectl(`create namespace ${name}`);
  kubectl(
    `label namespace ${name} pod-security.kubernetes.io/enforce=${level} pod-security.kubernetes.io/warn=${level}`,
  );
  kubectl(`create serviceaccount default -n ${name}`);
}

/** Admission refuses pods, and only warns of what would make them. */
function podOf(object) {
  const { metadata, spec } = templateOf(object);
  const claims = (object.spec.volumeClaimTemplates ?? []).map(({ metadata: { name } }) => ({
    name,
    persistentVolumeClaim: { claimName: name },
  }));
  const volumes = [...(spec.volumes ?? []), ...claims];
  return {
    apiVersion: 'v1',
    kind: 'Pod',
    metadata: { ...metadata, name: `${object.metadata.name}-pod` },
    // A dry run makes no account, so the pod takes the default one.
    spec: { ...spec, serviceAccountName: undefined, volumes },
  };
}

beforeAll(async () => {
  requireIsolation();
  const token = randomUUID();
  certificate(folder, 'api', 'ca', ['127.0.0.1']);
  writeFileSync(file('tokens.csv'), `${token},admin,1,system:masters\n`);
  const kubeconfig = {
    apiVersion: 'v1',
    kind: 'Config',
    clusters: [{ name: 'own', cluster: { server: 'https://127.0.0.1:6443', 'certificate-authority': file('ca.crt') } }],
    users: [{ name: 'own', user: { token } }],
    contexts: [{ name: 'own', context: { cluster: 'own', user: 'own' } }],
    'current-context': 'own',
  };
  writeFileSync(file('kubeconfig'), JSON.stringify(kubeconfig), { mode: 0o600 });
  const flags = {
    'etcd-servers': 'http://127.0.0.1:2379',
    'bind-address': '127.0.0.1',
    'advertise-address': '127.0.0.1',
    'endpoint-reconciler-type': 'none',
    'service-cluster-ip-range': '10.96.0.0/24',
    'tls-cert-file': file('api.crt'),
    'tls-private-key-file': file('api.key'),
    'token-auth-file': file('tokens.csv'),
    'authorization-mode': 'RBAC',
    'service-account-issuer': 'own',
    'service-account-key-file': file('api.crt'),
    'service-account-signing-key-file': file('api.key'),
  };
  servers.push(new Run('etcd', ['--data-dir', file('etcd'), '--unsafe-no-fsync']));
  await servers[0].prints(/ready to serve client requests/);
  servers.push(
    new Run(
      'kube-apiserver',
      Object.entries(flags).map(([name, value]) => `--${name}=${value}`),
    ),
  );
  await servers[1].prints(/Serving securely/, 60_000);
  await eventually(() => kubectl('get --raw /readyz'), 60_000);
  addNamespace('ims');
});
afterAll(async () => {
  for (const server of servers) server.child.kill('SIGKILL');
  await Promise.all(servers.map(({ exitCode }) => exitCode));
  rmSync(folder, { recursive: true });
});

const EVERYTHING = {
  image: { pullSecrets: ['pull'] },
  defaults: {
    autoscaling: {
      enabled: true,
      signals: ['load', 'cpu'],
      behavior: { scaleDown: { stabilizationWindowSeconds: 60 } },
    },
    disruptionBudget: { maxUnavailable: '25%' },
    nodeSelector: { pool: 'ims' },
    tolerations: [{ operator: 'Exists' }],
    podLabels: { team: 'voice' },
    podAnnotations: { note: 'text' },
    env: [{ name: 'OTEL_SERVICE_NAME', value: 'ims' }],
    volumes: [{ name: 'criteria', configMap: { name: 'criteria' } }],
    volumeMounts: [{ name: 'criteria', mountPath: '/criteria' }],
  },
  settings: { hss: { listen: { port: 3868 } } },
  sip: {
    advertise: 'sip.example.org',
    tlsSecret: 'sip',
    tlsHasCa: true,
    networks: [{ name: 'sip' }],
    external: {
      enabled: true,
      combined: true,
      loadBalancerClass: 'example.org/own',
      loadBalancerSourceRanges: ['192.0.2.0/24'],
    },
  },
  nats: { trial: { storage: '' } },
  postgres: { trial: { storageClass: 'fast' } },
  telemetry: { stack: { enabled: true } },
  networkPolicy: { from: { hss: [{ ipBlock: { cidr: '192.0.2.0/24' } }] } },
};

test.each([
  ['the trial', [], {}],
  ["production on the pods' network", BEHIND_SERVICES, {}],
  ['the other options', [], EVERYTHING],
])('%s: every object is valid, and every pod meets the "restricted" standard', (_title, flags, values) => {
  const objects = render(flags, values);
  const items = [...objects, ...objects.filter(templateOf).map(podOf)];
  expect(validate(items).match(/created \(server dry run\)/g)).toHaveLength(items.length);
});

test('in production, only the network of its node keeps a gateway from that standard', () => {
  const objects = render(PRODUCTION);
  const gateway = podOf(workload(objects, 'sip-gateway'));
  expect(() => validate([gateway])).toThrow(/violates PodSecurity "restricted:latest": host namespaces/);
  const others = objects.filter((object) => !templateOf(object)?.spec.hostNetwork);
  expect(validate([...others, { ...gateway, spec: { ...gateway.spec, hostNetwork: false } }])).toMatch(/gateway-pod/);
});

test('that check refuses a misspelt field, and a pod that may be root', () => {
  const ifc = workload(render([], { defaults: { podSecurityContext: { runAsNonRoot: false } } }), 'ifc');
  expect(() => validate([podOf(ifc)])).toThrow(/violates PodSecurity/);
  expect(() => validate([{ ...ifc, spec: { ...ifc.spec, replicass: 2 } }])).toThrow(
    /unknown field "(spec.)?replicass"/,
  );
});

test("the trial's secrets outlive an upgrade, and an uninstall that leaves the volumes", () => {
  addNamespace('trial');
  const release = (...args) => helm([...args, ...connection, '--namespace', 'trial', '--no-hooks']);
  const secrets = () =>
    JSON.parse(kubectl('get secret -n trial cordboard-secrets cordboard-lab -o json')).items.map(({ data }) => data);
  release('install', 'cordboard', CHART);
  const first = secrets();
  release('upgrade', 'cordboard', CHART, '--set', 'services.routing.replicas=3');
  expect([secrets(), kubectl('get -n trial deploy/cordboard-routing -o jsonpath={.spec.replicas}')]).toEqual([
    first,
    '3',
  ]);
  release('uninstall', 'cordboard');
  release('install', 'cordboard', CHART);
  expect(secrets()).toEqual(first);
});

test('production installs, and upgrades to another image', () => {
  addNamespace('production', 'privileged');
  const args = ['cordboard', CHART, ...PRODUCTION, ...connection, '--namespace', 'production', '--no-hooks'];
  expect(helm(['install', ...args])).toMatch(/Cordboard advertises 198.51.100.10/);
  helm(['upgrade', ...args, '--set', 'image.tag=next']);
  expect(kubectl('get -n production statefulset/cordboard-hss-adapter -o yaml')).toMatch(/cordboard:next/);
});
