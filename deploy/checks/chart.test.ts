import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { SERVICES } from '@cordboard/contracts';
import { listenersOf, loadSettings } from '@cordboard/settings';
import { ROOT } from '@cordboard/testing';
import { parse } from 'yaml';
import {
  allows,
  BEHIND_SERVICES,
  CHART,
  componentOf,
  containerOf,
  dataOf,
  environmentOf,
  find,
  helm,
  PRODUCTION,
  render,
  selects,
  settingsFileOf,
  templateOf,
  workload,
} from './support/chart';
import { operatorSecrets } from './support/operator';

const folder = mkdtempSync(join(tmpdir(), 'cordboard-chart-'));
afterAll(() => rmSync(folder, { recursive: true }));
const secrets = operatorSecrets(folder);

/** As the real parser reads the file and the variables of a pod. A warning is a fault. */
function settingsOf(objects, component: string) {
  const file = join(folder, 'settings.yaml');
  const { name } = workload(objects, component).metadata;
  writeFileSync(file, settingsFileOf(workload(objects, component)));
  const env = environmentOf(
    [...objects, ...secrets],
    containerOf(objects, component),
    `${name}-7d9c8b6f54-x2k4q`.slice(0, 63),
    '10.0.0.9',
  );
  return loadSettings(file, env, (warning) => {
    throw new Error(warning);
  });
}

describe.each([
  ['the trial', []],
  ['the trial with telemetry', ['--set', 'telemetry.stack.enabled=true']],
  ['production', PRODUCTION],
  ["production on the pods' network", BEHIND_SERVICES],
  ['production, compact', [...PRODUCTION, '--set', 'compact=true,settings.hss.listen.port=3868']],
])('%s', (title, flags) => {
  const objects = render(flags);

  test('passes "helm lint --strict"', () => {
    expect(helm(['lint', '--strict', CHART, ...flags])).toMatch(/0 chart\(s\) failed/);
  });

  test.each(title.endsWith('compact') ? ['core', 'projector', 'operator-api'] : SERVICES)(
    '%s has a workload of its name, settings that parse, and only the secrets it needs',
    (service) => {
      expect(workload(objects, service).metadata.name).toBe(`cordboard-${service}`);
      const { nats, clusterKeys, postgres, api } = settingsOf(objects, service);
      expect([nats.user, clusterKeys.length > 0, !!postgres.url, !!api.token]).toEqual([
        service,
        ['sip-gateway', 'registrar', 'routing', 'core'].includes(service),
        ['projector', 'operator-api'].includes(service),
        service === 'operator-api',
      ]);
      const { metadata, spec } = templateOf(workload(objects, service));
      const selectors = [
        find(objects, 'PodDisruptionBudget', service).spec.selector,
        ...spec.topologySpreadConstraints.map((one) => one.labelSelector),
      ];
      expect(selectors.map(({ matchLabels }) => selects(matchLabels, metadata.labels))).toEqual([true, true, true]);
    },
  );

  test('every pod is confined, bounded and, unless it is on the network of its node, under a NetworkPolicy', () => {
    for (const object of objects.filter(templateOf)) {
      const { spec } = templateOf(object);
      expect(spec).toMatchObject({
        automountServiceAccountToken: false,
        securityContext: { runAsNonRoot: true },
        containers: [
          { securityContext: { readOnlyRootFilesystem: true }, resources: { limits: { memory: expect.any(String) } } },
        ],
      });
      if (spec.hostNetwork) continue;
      expect([
        allows(objects, '198.18.0.1', componentOf(object), 6060),
        allows(objects, componentOf(object), '198.18.0.1', 443),
        // It asks Kubernetes how many replicas there should be.
      ]).toEqual([false, componentOf(object) === 'operator-api']);
    }
  });

  test('each port of a Service leads to the same port of a pod', () => {
    for (const { spec } of objects.filter(({ kind }) => kind === 'Service')) {
      const pod = objects.map(templateOf).find((one) => one && selects(spec.selector, one.metadata.labels));
      for (const { port: containerPort, targetPort: name, protocol } of spec.ports ?? [])
        expect(pod.spec.containers[0].ports).toContainEqual({ name, containerPort, protocol });
    }
  });
});

const portsOf = (...services) =>
  services.flatMap(({ spec }) => spec.ports.map(({ protocol, port }) => `${protocol} ${port}`)).sort();

test.each([
  ['as it is', {}],
  [
    'with the access edge, and other ports',
    { settings: { sip: { access: { enabled: true, port: 5070 }, scscf: { tlsPort: 7061 } } } },
  ],
  ['in one Service, without TLS', { sip: { tlsSecret: '', external: { combined: true } } }],
  ['over IPv6', { listen: '::', sip: { advertise: '2001:db8::1' } }],
])(
  'production %s: the SIP Services have what the gateway listens on, and keep the source address',
  (_title, values) => {
    const objects = render(PRODUCTION, values);
    const listeners = listenersOf(settingsOf(objects, 'sip-gateway'));
    const external = objects.filter(({ spec }) => spec?.type === 'LoadBalancer');
    expect(portsOf(...external)).toEqual(
      listeners.map(({ transport, port }) => `${transport === 'UDP' ? 'UDP' : 'TCP'} ${port}`).sort(),
    );
    expect(external.map(({ spec }) => spec.externalTrafficPolicy)).toEqual(
      values.sip?.external ? ['Local'] : ['Local', 'Local'],
    );
    expect(listeners[0].advertised.host).toBe(values.sip?.advertise ?? '198.51.100.10');
  },
);

test('production has no server, lab or Secret of its own, and migrates before anything starts', () => {
  const objects = render(PRODUCTION);
  expect(objects.filter(templateOf).map(componentOf).sort()).toEqual(
    [...SERVICES, 'backup', 'check', 'check', 'migrate'].sort(),
  );
  expect(objects.filter(({ kind }) => kind === 'Secret')).toEqual([]);
  expect(workload(objects, 'migrate').metadata.annotations['helm.sh/hook']).toBe('pre-install,pre-upgrade');
  expect(workload(objects, 'hss-adapter').kind).toBe('StatefulSet');
});

test("one service's values leave the others alone", () => {
  const routing = {
    replicas: 5,
    autoscaling: { enabled: false },
    disruptionBudget: { enabled: false },
    resources: { limits: { memory: '9Gi' } },
  };
  const objects = render(PRODUCTION, {
    services: { routing, ifc: { autoscaling: { maxReplicas: 20 } }, 'hss-adapter': { replicas: 0 } },
  });
  const summary = (service) => [
    workload(objects, service).spec.replicas,
    find(objects, 'HorizontalPodAutoscaler', service)?.spec.maxReplicas,
    !!find(objects, 'PodDisruptionBudget', service),
    containerOf(objects, service).resources.limits.memory,
  ];
  expect(['routing', 'ifc', 'registrar', 'hss-adapter'].map(summary)).toEqual([
    [5, undefined, false, '9Gi'],
    [undefined, 20, true, '2Gi'],
    [undefined, 8, true, '2Gi'],
    [0, undefined, true, '2Gi'],
  ]);
});

test('changed settings reach the parser whole, restart the pods, and lengthen their time to stop', () => {
  const settings = {
    shutdown: { graceSeconds: 100 },
    registration: { maxExpires: 20_000_000 },
    numbers: { internationalPrefix: '011' },
  };
  const [before, after] = [render(), render([], { settings })];
  expect(settingsOf(after, 'routing')).toMatchObject(settings);
  const [old, changed] = [before, after].map((objects) => templateOf(workload(objects, 'sip-gateway')));
  expect(changed.metadata.annotations).not.toEqual(old.metadata.annotations);
  expect(changed.spec.terminationGracePeriodSeconds).toBe(110);
});

test.each([
  ['the trial', []],
  ['production', PRODUCTION],
  ['production, compact', [...PRODUCTION, '--set', 'compact=true']],
])("%s: before anything changes, a pod checks each service's settings, with its variables and files", (_, flags) => {
  const own = {
    env: [{ name: 'CORDBOARD_LOG_LEVEL', value: 'debug' }],
    volumes: [{ name: 'criteria', configMap: { name: 'criteria' } }],
    volumeMounts: [{ name: 'criteria', mountPath: '/criteria' }],
  };
  const objects = render(flags, { services: { 'operator-api': own } });
  const checks = objects.filter((object) => object.kind === 'Pod' && componentOf(object) === 'check');
  for (const service of objects.filter(({ kind }) => kind === 'PodDisruptionBudget').map(componentOf)) {
    const { metadata, spec } = checks.find((pod) => pod.spec.containers[0].args.includes(service));
    const [{ env, volumeMounts }] = spec.containers;
    expect(metadata.annotations).toMatchObject({
      'helm.sh/hook': 'pre-install,pre-upgrade',
      'helm.sh/hook-output-log-policy': 'hook-failed',
      'cordboard/settings': settingsFileOf(workload(objects, service)),
    });
    expect(spec.hostNetwork).toBe(templateOf(workload(objects, service)).spec.hostNetwork);
    const hasOwn = [env.at(-1).name === own.env[0].name, volumeMounts.at(-1).name === 'criteria'];
    expect(hasOwn).toEqual([service === 'operator-api', service === 'operator-api']);
  }
});

test('of several gateways, the next is stopped only when the last has had all its time to drain', () => {
  const { spec } = workload(render(BEHIND_SERVICES), 'sip-gateway');
  expect(spec).toMatchObject({ minReadySeconds: 15 + 25, strategy: { rollingUpdate: { maxUnavailable: 0 } } });
  expect(workload(render(), 'sip-gateway').spec.minReadySeconds).toBeUndefined();
});

test("a Deployment spreads its new pods by themselves, and leaves a lost node after the operator's own rules", () => {
  const tolerations = [{ key: 'node.kubernetes.io/unreachable', operator: 'Exists' }];
  const objects = render(PRODUCTION, { defaults: { tolerations } });
  const [routing, adapter] = ['routing', 'hss-adapter'].map((name) => templateOf(workload(objects, name)).spec);
  expect(routing.topologySpreadConstraints[0]).toMatchObject({
    topologyKey: 'kubernetes.io/hostname',
    whenUnsatisfiable: 'DoNotSchedule',
    nodeTaintsPolicy: 'Honor',
    matchLabelKeys: ['pod-template-hash'],
  });
  expect(routing.tolerations.map(({ tolerationSeconds }) => tolerationSeconds)).toEqual([undefined, 20, 20]);
  expect([adapter.tolerations, adapter.topologySpreadConstraints[0].matchLabelKeys]).toEqual([tolerations, undefined]);
});

test('an autoscaler follows the signals of its service', () => {
  const objects = render(PRODUCTION, {
    services: {
      ifc: { autoscaling: { signals: ['cpu'], targetCpuPercent: 70 } },
      projector: { autoscaling: { signals: ['load'], targetLoadPercent: 45 } },
    },
  });
  const targetsOf = (service) =>
    find(objects, 'HorizontalPodAutoscaler', service).spec.metrics.map(({ pods, resource }) =>
      pods
        ? `${pods.metric.name} ${pods.target.averageValue}`
        : `${resource.name} ${resource.target.averageUtilization}`,
    );
  expect(['routing', 'ifc', 'projector'].map(targetsOf)).toEqual([
    ['cordboard_load_ratio 600m', 'cpu 60'],
    ['cpu 70'],
    ['cordboard_load_ratio 450m'],
  ]);
});

test('the longest release name still gives a valid replica', () => {
  expect(settingsOf(render([], {}, `a.${'b'.repeat(51)}`), 'operator-api').replica).toMatch(
    /^a-b+-\w{6}-operator-api-/,
  );
});

test('no two trials share a secret', () => {
  const [first, second] = [render(), render()].map((objects) =>
    ['cordboard-secrets', 'cordboard-lab'].flatMap((name) => Object.values(dataOf(objects, 'Secret', name))),
  );
  expect(first.filter((value) => second.includes(value))).toEqual([]);
});

test.each([
  [{ services: { registar: {} } }, /registar/],
  [{ defaults: { replicas: 'two' } }, /replicas/],
  [{ nats: { url: 'nats://user:password@nats' } }, /nats\/url/],
  [{ nats: { url: 'nats://nats' } }, /existingSecret must name/],
  [{ nats: { url: 'nats://nats' }, existingSecret: 'ours' }, /networkPolicy.egress.nats must/],
  [{ nats: { streamReplicas: 3 } }, /need nats.url/],
  [{ settings: { api: { token: 'a-token-in-plain-text' } } }, /settings.api.token is a secret/],
  [{ settings: { sip: { advertise: ['192.0.2.1'] } } }, /settings.sip.advertise is set by the chart/],
  [{ settings: { sip: 'on' } }, /settings\/sip/],
  [{ settings: { sip: { access: { enabled: 'no' } } } }, /settings\/sip\/access\/enabled/],
  [{ settings: { sip: { scscf: { tlsPort: 'none' } } } }, /settings\/sip\/scscf\/tlsPort/],
  [{ settings: { shutdown: { graceSeconds: null } } }, /settings\/shutdown\/graceSeconds/],
  [{ lab: { enabled: false } }, /settings.hss.peers/],
  [{ sip: { external: { enabled: true } } }, /sip.advertise must be/],
  [{ sip: { anycast: true, hostNetwork: true, advertise: 'sip.example.org' } }, /sip.anycast needs an IP address/],
  [{ sip: { anycast: true, advertise: '192.0.2.1' } }, /sip.anycast needs sip.hostNetwork or sip.networks/],
  [{ sip: { hostNetwork: true, networks: [{ name: 'sip' }] } }, /either set sip.hostNetwork or sip.networks/],
  [{ sip: { hostNetwork: true } }, /networkPolicy.gatewayNodes must list/],
  [
    { defaults: { autoscaling: { enabled: true, signals: ['load'] } }, settings: { metrics: { enabled: false } } },
    /signals cannot have load/,
  ],
  [{ defaults: { autoscaling: { enabled: true, minReplicas: 9 } } }, /minReplicas must not be above/],
])('%j is refused', (values, message) => expect(() => render([], values)).toThrow(message));

test('the chart and the Compose file name the image of this version, and the same others', () => {
  const read = (path) => parse(readFileSync(join(ROOT, path), 'utf8'));
  const image = `cordboard:${read('package.json').version}`;
  expect([containerOf(render(), 'ifc').image, read('deploy/compose.yaml')['x-program'].image]).toEqual([image, image]);
  const objects = render([], { telemetry: { stack: { enabled: true } } });
  for (const name of ['nats', 'postgres', 'collector', 'jaeger', 'prometheus', 'grafana'])
    expect(containerOf(objects, name).image).toBe(read('deploy/compose.yaml').services[name].image);
});
