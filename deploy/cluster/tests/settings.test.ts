import { connect, Run } from '@cordboard/testing/core';
import { CHART } from '../../checks/support/chart';
import { describeOnRig, NODES, ON_RIG, onNode, patiently, useSite } from '../support';

const GRACE_SECONDS = 8;
const PAIRED = ['sip-gateway', 'routing'];

const site = useSite();
const containers = async () => (await site.pods()).map(({ containerId }) => containerId).sort();

// A trial with the default policies. On the rig, it is exposed.
beforeAll(() => {
  const address = site.addresses?.sip;
  return site.installTrial({
    settings: { shutdown: { graceSeconds: GRACE_SECONDS } },
    services: {
      'sip-gateway': { replicas: 2, preStopSeconds: 0 },
      routing: { replicas: 2 },
      'operator-api': { preStopSeconds: 0 },
    },
    sip: ON_RIG ? { advertise: address, external: { enabled: true, loadBalancerIP: address } } : {},
  });
});

describeOnRig('with external Services and the default policies', () => {
  test('phones outside the cluster register and call', async () => {
    const phones = [];
    for (const name of ['carol', 'dave']) {
      const options = { port: 5060, address: site.addresses.phones, asPcscf: false };
      phones.push(await site.phone(await site.labSubscriber(name), options));
      await patiently(async () => expect((await phones.at(-1).register()).status).toBe(200));
    }
    const { outgoing } = await connect(phones[0], phones[1]);
    expect((await outgoing.hangUp()).status).toBe(200);
  });
});

test.each([
  [{ registration: { maxExpiress: 60 } }, /registration.maxExpiress\\?" is not a setting; the nearest is/],
  [{ hss: { tls: { ca: '/etc/missing.crt' } } }, /hss.tls.ca: cannot read \/etc\/missing.crt/],
])('an upgrade to the settings %j is refused by name, and changes nothing', async (settings, message) => {
  const before = await containers();
  await expect(site.upgrade({ settings })).rejects.toThrow(message);
  expect(await containers()).toEqual(before);
});

test('if bad settings are forced past the check, an old pod restarts with its own, and a rollback mends the rest', async () => {
  const [old] = await site.pods('ifc');
  await site.helm('upgrade', 'cordboard', CHART, '--reuse-values', '--no-hooks', '--set', 'settings.mistaken=1');
  await patiently(async () => expect(await site.logs('hss-adapter')).toMatch(/"mistaken" is not a setting/));
  await site.exec(old.name, 'sh', '-c', 'kill 1');
  await patiently(async () =>
    expect(await site.pods('ifc')).toContainEqual(
      expect.objectContaining({ name: old.name, restarts: 1, ready: true }),
    ),
  );

  await site.helm('rollback', 'cordboard', '1');
  await site.settled();
  expect(await site.helm('test', 'cordboard', '--logs')).toMatch(/The call worked/);
});

describeOnRig('a rollout', () => {
  test('stops one gateway at a time, and leaves the replicas of a service on different nodes', async () => {
    const selector = '--selector=app.kubernetes.io/component=sip-gateway';
    const line = '--output=jsonpath={.metadata.name} {.metadata.deletionTimestamp}{"\\n"}';
    const watch = site.track(new Run('kubectl', ['-n', site.namespace, 'get', 'pods', '--watch', selector, line]));
    const old = await site.pods('sip-gateway');
    await watch.prints(/sip-gateway/, 60_000);
    await site.kubectl('rollout', 'restart', ...PAIRED.map((name) => `deployment/cordboard-${name}`));
    await site.settled();

    // A pod's first deletionTimestamp is a fixed time after it was told to stop, in whole seconds.
    const [first, second] = old.map(({ name }) => Date.parse(new RegExp(`${name} (\\S+)`).exec(watch.output)[1]));
    expect(Math.abs(first - second)).toBeGreaterThanOrEqual(1000 * (GRACE_SECONDS - 1));
    for (const name of PAIRED) expect(new Set((await site.pods(name)).map(({ node }) => node)).size).toBe(2);
  });
});

describeOnRig('when the advertised address leads nowhere', () => {
  test('"helm test" fails', async () => {
    await site.kubectl('delete', 'service', 'cordboard-sip-udp', 'cordboard-sip-tcp');
    for (const { name } of NODES)
      await patiently(async () =>
        expect(await onNode(name, 'iptables-save')).not.toContain(`${site.addresses.sip}/32`),
      );
    await expect(site.helm('test', 'cordboard', '--logs')).rejects.toThrow(/the lab call failed: .*REGISTER/);
  });
});
