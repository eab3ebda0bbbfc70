import {
  describeOnRig,
  failuresAmong,
  freeze,
  loseNode,
  NODES,
  QUICK_ROLLOUTS,
  report,
  Scene,
  useSite,
} from '../support';

/** From this long after a loss, every new registration and call must succeed. */
const RECOVERY_MS = 10_000;
/** The loss lasts at least this much longer, so that there are attempts to judge. */
const WATCHED_MS = 6000;

describeOnRig('with the production values and traffic', () => {
  const site = useSite();
  const scene = new Scene(site);
  beforeAll(async () => {
    await site.installProduction(QUICK_ROLLOUTS);
    await scene.start();
  });

  /** `cause` resolves with the way to undo it. `status` is asked in a pod on the first node. */
  async function survives(event: string, cause: () => Promise<() => unknown>) {
    await scene.isWell();
    const witness = (await site.pods('operator-api')).find(({ node }) => node === NODES[0].name);
    const hangUp = await scene.establishCalls();
    const undo = await cause();
    const lostAt = Date.now();
    try {
      await scene.traffic.flows(lostAt + RECOVERY_MS);
      const status = await site.exec(witness.name, 'cordboard', 'status');
      await scene.traffic.flows(lostAt + RECOVERY_MS + WATCHED_MS);
      await hangUp();
      const attempts = await scene.traffic.outcomes(lostAt);
      report(event, attempts, lostAt);
      expect(
        failuresAmong(
          attempts.filter(({ startedAt }) => startedAt >= lostAt + RECOVERY_MS),
          lostAt,
        ),
      ).toEqual([]);
      expect(status).toMatchObject({ code: 1, output: expect.stringMatching(/FAULT .* has 1 of 2 replicas ready/) });
    } finally {
      await undo();
    }
  }

  async function freezeOneOfEach(...components: string[]) {
    const pods = await site.pods();
    const thaws = await Promise.all(components.map((name) => freeze(pods.find(({ component }) => component === name))));
    return () => Promise.all(thaws.map((thaw) => thaw()));
  }

  test('each service behind the gateways has a frozen replica: all succeeds again within 10 s, and calls go on', () =>
    survives('Frozen services', () => freezeOneOfEach('registrar', 'routing', 'ifc', 'hss-adapter', 'projector')));

  test('a gateway is frozen: all succeeds again within 10 s, and calls go on', () =>
    survives('A frozen gateway', () => freezeOneOfEach('sip-gateway')));

  test('a node is lost: all succeeds again within 10 s, calls go on, and the core is whole when it returns', async () => {
    await survives('A lost node', () => loseNode(NODES[1].name));
    await scene.isWell();
  });
});
