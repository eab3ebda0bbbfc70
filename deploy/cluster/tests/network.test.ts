import { connect } from '@cordboard/testing/core';
import { POD_RANGE } from '../rig/base/plan';
import { describeOnRig, NODES, patiently, QUICK_ROLLOUTS, startPcscf, Traffic, useSite } from '../support';
import { MetricsApi } from '../support/metrics-api';

const SCALED = { routing: 'load', registrar: 'cpu' };
const MOST_TRAFFIC = 6;

const autoscaling = (signal: string) => ({
  ...{ enabled: true, minReplicas: 1, maxReplicas: 2, signals: [signal] },
  // A few hundredths of a core, which a small machine can give, and well over what two idle pods use.
  // The pods request a fiftieth.
  ...{ targetLoadPercent: 8, targetCpuPercent: 300 },
  behavior: { scaleDown: { stabilizationWindowSeconds: 0 } },
});

const VALUES = [
  QUICK_ROLLOUTS,
  {
    defaults: { replicas: 1, autoscaling: { enabled: false } },
    services: Object.fromEntries(
      Object.entries(SCALED).map(([service, signal]) => [service, { autoscaling: autoscaling(signal) }]),
    ),
    lab: { existingSecret: 'test-users' },
    settings: { trustedPeers: ['192.0.2.0/25', POD_RANGE] },
    networkPolicy: { from: { metrics: [{ ipBlock: { cidr: '192.0.2.0/24' } }] } },
  },
];

describeOnRig('with the production values, in a namespace that denies all traffic by default', () => {
  const site = useSite();
  const enforce = (level: string) =>
    site.kubectl('label', 'namespace', site.namespace, '--overwrite', `pod-security.kubernetes.io/enforce=${level}`);

  async function isRefused(values: object, message: RegExp) {
    try {
      await expect(site.installProduction([...VALUES, values])).rejects.toThrow(message);
      expect(await site.kubectl('get', 'deployments,statefulsets', '--output=name')).toBe('');
    } finally {
      await site.helm('uninstall', 'cordboard', '--ignore-not-found');
    }
  }

  beforeAll(() =>
    site.apply({
      ...{ apiVersion: 'networking.k8s.io/v1', kind: 'NetworkPolicy', metadata: { name: 'deny-all' } },
      spec: { podSelector: {}, policyTypes: ['Ingress', 'Egress'] },
    }),
  );

  test("the install says so if the namespace forbids the nodes' network", async () => {
    await enforce('restricted');
    await isRefused({}, /violates PodSecurity.*hostNetwork=true/).finally(() => enforce('privileged'));
  });

  test('the install says so if the nodes lack the advertised address', () =>
    isRefused({ sip: { advertise: site.addresses.spare } }, /cannot listen on 203.0.113.\d+, for sip.icscf.port/));

  describe('once installed', () => {
    beforeAll(() => site.installProduction(VALUES));

    /** Places calls between two peers. Resolves with where the callee's requests and responses came from. */
    async function sourcesOfCalls(transport: string) {
      const sources = new Set<string>();
      const tap = (direction, _bytes, { listener, remote }) =>
        direction === 'in' && sources.add(`${listener.transport} ${remote.address}:${remote.port}`);
      const caller = await site.phone(site.subscriber(`caller-${transport.toLowerCase()}`));
      const callee = await site.phone(site.subscriber(`callee-${transport.toLowerCase()}`), { transport, tap });
      for (const phone of [caller, callee])
        await patiently(async () => expect((await phone.register()).status).toBe(200));
      // Each Call-ID chooses one of the two gateways, so all but one run in half a million use both.
      for (let call = 0; call < 20; call++) await (await connect(caller, callee)).outgoing.hangUp();
      return [...sources].sort();
    }

    test('every datagram of every gateway comes from the advertised address and port', async () => {
      const { addresses, ports } = site;
      expect(await sourcesOfCalls('UDP')).toEqual(
        [ports.icscf, ports.scscf].map((port) => `UDP ${addresses.sip}:${port}`),
      );
    });

    test("the connections that the gateways open come from their nodes' addresses", async () => {
      const hosts = (await sourcesOfCalls('TCP')).map((source) => source.replace(/:\d+$/, ''));
      expect(new Set(hosts)).toEqual(
        new Set([site.addresses.sip, ...NODES.map(({ address }) => address)].map((one) => `TCP ${one}`)),
      );
    });

    test('"helm test" places its call through the advertised address', async () => {
      expect(await site.helm('test', 'cordboard', '--logs')).toMatch(/The call worked/);
    });

    test('autoscalers on load and on CPU add a replica under SIPp, and remove it afterwards', async () => {
      const haveReady = (replicas: number) =>
        patiently(async () => {
          const ready = (await site.pods()).filter(({ ready }) => ready).map(({ component }) => component);
          for (const name of Object.keys(SCALED))
            expect(ready.filter((component) => component === name)).toEqual(Array(replicas).fill(name));
        });
      const askForTwo = async () =>
        expect((await site.get('hpa')).items.map(({ status }) => status.desiredReplicas)).toEqual([2, 2]);
      const api = new MetricsApi(site);
      try {
        await Promise.all([api.start(), startPcscf(site)]);
        await patiently(() => site.kubectl('wait', '--for=condition=ScalingActive', 'hpa', '--all'));
        await haveReady(1);
        const traffic: Traffic[] = [];
        // The faster the machine, the more it takes.
        await patiently(async () => {
          if (traffic.length < MOST_TRAFFIC) traffic.push(await Traffic.start(site, { rate: 10 }));
          await patiently(askForTwo, 15_000);
        });
        await haveReady(2);
        await traffic[0].flows();
        await Promise.all(traffic.map((one) => one.stop()));
        await haveReady(1);
      } finally {
        await api.stop();
      }
    }, 600_000);
  });
});
