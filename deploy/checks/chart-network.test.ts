import { parse } from 'yaml';
import {
  allows,
  BEHIND_SERVICES,
  containerOf,
  find,
  PRODUCTION,
  render,
  selects,
  settingsFileOf,
  templateOf,
  workload,
} from './support/chart';

const rendered = {};

test.each(
  [
    [[], 'test', 'sip-gateway', 5060, 'UDP', true],
    [[], 'sip-gateway', 'test', 40_000, 'UDP', true],
    [[], 'test', 'operator-api', 50_051, 'TCP', true],
    [[], 'sip-gateway', 'lab-as', 15_070, 'UDP', true],
    [[], 'lab-as', 'sip-gateway', 6060, 'UDP', true],
    [[], 'migrate', 'postgres', 5432, 'TCP', true],
    [[], 'sip-gateway', 'postgres', 5432, 'TCP', false],
    [[], 'sip-gateway', 'lab-hss', 3868, 'TCP', false],
    [[], 'lab-as', 'sip-gateway', 7946, 'TCP', false],
    [[], 'lab-as', 'nats', 4222, 'TCP', false],
    [BEHIND_SERVICES, '192.0.2.5', 'sip-gateway', 6060, 'UDP', true],
    [BEHIND_SERVICES, '192.0.2.200', 'sip-gateway', 4060, 'UDP', true],
    [BEHIND_SERVICES, '192.0.2.200', 'sip-gateway', 6060, 'UDP', false],
    [BEHIND_SERVICES, '192.0.2.5', 'sip-gateway', 7946, 'TCP', false],
    [BEHIND_SERVICES, 'hss-adapter', '203.0.113.30', 3868, 'TCP', true],
    [BEHIND_SERVICES, 'routing', '203.0.113.30', 3868, 'TCP', false],
  ].map(([flags, ...rest]) => [flags.length > 0 ? 'production' : 'trial', ...rest]),
)('%s: from %s to %s on %i/%s is allowed: %s', (name, from, to, port, protocol, verdict) => {
  expect(allows((rendered[name] ??= render(name === 'trial' ? [] : BEHIND_SERVICES)), from, to, port, protocol)).toBe(
    verdict,
  );
});

test.each([
  ['the trial', []],
  ['production', PRODUCTION],
])("%s: a hook's policy is made before its pod, for the same events", (_, flags) => {
  const objects = render(flags);
  for (const name of ['check', 'migrate']) {
    const hook = workload(objects, name);
    const policy = objects.find(
      ({ kind, spec }) =>
        kind === 'NetworkPolicy' && selects(spec.podSelector.matchLabels, templateOf(hook).metadata.labels),
    );
    const [first, second] = [policy, hook].map(({ metadata }) => metadata.annotations);
    expect(first['helm.sh/hook']).toBe(second['helm.sh/hook']);
    expect(Number(first['helm.sh/hook-weight'])).toBeLessThan(Number(second['helm.sh/hook-weight']));
  }
});

describe('with external Services', () => {
  const [PHONE, PEER] = ['198.18.0.1', '192.0.2.5'];
  const exposed = (external = {}, networkPolicy = {}) =>
    render([], {
      settings: { trustedPeers: [PEER] },
      sip: { advertise: '198.51.100.10', external: { enabled: true, ...external } },
      networkPolicy,
    });
  /** The ports on which an address may come in, and whether a gateway may send to it over UDP and over TCP. */
  const reach = (objects, address) => [
    [5060, 4060, 6060].filter((port) => allows(objects, address, 'sip-gateway', port, 'UDP')),
    ...['UDP', 'TCP'].map((protocol) => allows(objects, 'sip-gateway', address, 5062, protocol)),
  ];

  test('every phone reaches the access edge, and trusted peers reach the CSCFs', () => {
    const objects = exposed();
    expect(reach(objects, PHONE)).toEqual([[5060], true, true]);
    expect(reach(objects, PEER)).toEqual([[5060, 4060, 6060], true, true]);
  });

  test('only the exposed roles are opened, and only to the source ranges', () => {
    const objects = exposed({ roles: ['icscf'], loadBalancerSourceRanges: ['198.18.0.0/24'] });
    expect(reach(objects, PHONE)).toEqual([[4060], true, true]);
    expect(reach(objects, PEER)).toEqual([[], false, false]);
  });

  test("the operator's own rules stand", () => {
    const objects = exposed({}, { from: { access: [], icscf: [] }, egress: { sip: [] } });
    expect(reach(objects, PEER)).toEqual([[6060], false, false]);
  });

  test('rules that let nobody in from outside are refused', () => {
    expect(() => exposed({ roles: ['access'] }, { from: { access: [{ podSelector: {} }] } })).toThrow(
      /exposes access, but the policies let nobody in .* networkPolicy.from.access/,
    );
  });

  test('the phones of "helm test" go to the advertised address', () => {
    const objects = exposed();
    expect(parse(settingsFileOf(workload(objects, 'test'))).lab.coreHost).toBe('198.51.100.10');
    expect(allows(objects, 'test', '198.51.100.10', 5060, 'UDP')).toBe(true);
  });
});

test("in production the gateways have the advertised address on their nodes' network, past kube-proxy", () => {
  const objects = render(PRODUCTION);
  const gateway = workload(objects, 'sip-gateway');
  expect(gateway.spec).toMatchObject({
    strategy: { rollingUpdate: { maxSurge: 0, maxUnavailable: 1 } },
    template: { spec: { hostNetwork: true, dnsPolicy: 'ClusterFirstWithHostNet' } },
  });
  expect(parse(settingsFileOf(gateway)).sip).toMatchObject({ listen: ['198.51.100.10'], anycast: true });
  const onNodeAddress = containerOf(objects, 'sip-gateway').env.filter(
    ({ valueFrom }) => valueFrom?.fieldRef?.fieldPath === 'status.podIP',
  );
  expect(onNodeAddress.map(({ name }) => name)).toEqual(
    expect.arrayContaining(['CORDBOARD_HEALTH_LISTEN', 'CORDBOARD_MESH_LISTEN']),
  );
  for (const name of ['sip-udp', 'sip-tcp'])
    expect(find(objects, 'Service', name).metadata.labels).toHaveProperty(['service.kubernetes.io/service-proxy-name']);
});

test("the release's own pods let in the gateways' nodes, and no other", () => {
  const objects = render([], {
    sip: { hostNetwork: true },
    networkPolicy: { gatewayNodes: ['10.0.0.1', '10.0.1.0/24'] },
  });
  expect(['10.0.0.1', '10.0.1.7', '10.0.0.2'].map((node) => allows(objects, node, 'nats', 4222))).toEqual([
    true,
    true,
    false,
  ]);
  expect(allows(objects, 'lab-as', '10.0.0.1', 6060, 'UDP')).toBe(true);
  expect(allows(objects, '10.0.0.1', 'postgres', 5432)).toBe(false);
});

test('only the gateways ask Multus for further interfaces', () => {
  const networks = [{ name: 'sip', namespace: 'networks', interface: 'sip0' }];
  const asking = render([], { sip: { networks } }).flatMap((object) => {
    const asked = templateOf(object)?.metadata.annotations?.['k8s.v1.cni.cncf.io/networks'];
    return asked ? [[object.metadata.name, JSON.parse(asked)]] : [];
  });
  expect(asking).toEqual([['cordboard-sip-gateway', networks]]);
});

test("only a gateway on its node's network fails its probe before it stops, since kube-proxy would drop its traffic", () => {
  const preStop = (flags) => containerOf(render(flags), 'sip-gateway').lifecycle.preStop.exec.command.join(' ');
  expect([preStop(PRODUCTION), preStop(BEHIND_SERVICES)]).toEqual(['sh -c kill -USR2 1; sleep 15', 'sleep 15']);
});
