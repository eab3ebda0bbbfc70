import { describeOnRig, failuresAmong, QUICK_ROLLOUTS, report, Scene, useSite } from '../support';

const BEHIND_GATEWAYS = ['registrar', 'routing', 'ifc', 'hss-adapter', 'projector', 'operator-api'];

describeOnRig('with the production values and traffic', () => {
  const site = useSite();
  const scene = new Scene(site);
  beforeAll(async () => {
    // That is the least that the manual allows a gateway on its node's network.
    await site.installProduction([QUICK_ROLLOUTS, { services: { 'sip-gateway': { preStopSeconds: 10 } } }]);
    await scene.start();
  });

  async function failsNoRequest(event: string, change: () => Promise<unknown>) {
    await scene.isWell();
    const hangUp = await scene.establishCalls();
    const since = Date.now();
    await change();
    await hangUp();
    const attempts = await scene.traffic.outcomes(since);
    report(event, attempts, since);
    expect([...failuresAmong(attempts, since), ...scene.pcscf.takeServerErrors()]).toEqual([]);
  }

  async function scaleTo(gateways: number, others: number) {
    const wanted = [['sip-gateway', gateways], ...BEHIND_GATEWAYS.map((name) => [name, others])];
    for (const [name, replicas] of wanted) await site.scale(name, replicas);
    await site.settled();
    const pods = await site.pods();
    expect(wanted.map(([name]) => [name, pods.filter(({ component }) => component === name).length])).toEqual(wanted);
  }

  // A node holds one gateway, so there can be no more than two.
  test('scaling each function down to one replica, and up again, fails no request', () =>
    failsNoRequest('Scaling', async () => {
      await scaleTo(1, 1);
      await scaleTo(2, 2);
    }));

  test('restarting every function fails no request', () =>
    failsNoRequest('Restarting', async () => {
      const containers = async () => (await site.pods()).map(({ containerId }) => containerId);
      const before = await containers();
      await site.kubectl('rollout', 'restart', 'deployments,statefulsets');
      await site.settled();
      expect((await containers()).filter((id) => before.includes(id))).toEqual([]);
    }));
});
