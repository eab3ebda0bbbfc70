import { connect, Run } from '@cordboard/testing/core';
import { hostName, POD_RANGE } from '../rig/base/plan';
import { BEHIND_SERVICES, describeOnRig, IMAGE, patiently, QUICK_ROLLOUTS, useSite } from '../support';

// Every use of NATS must be open to the users that the chart ships, and every connection to its NetworkPolicies.

const criteria = [{ priority: 1, method: 'MESSAGE', server: 'sip:as.invalid' }];

describeOnRig("with the production values, against an operator's servers", () => {
  const site = useSite();
  beforeAll(() => site.prepareProduction());

  /** Resolves with how the pod has ended, and with its output. */
  async function migrate(name: string, url: object) {
    const container = {
      ...{ name, image: IMAGE, args: ['migrate'], env: [{ name: 'CORDBOARD_POSTGRES_URL', ...url }] },
      volumeMounts: [{ name: 'tls', mountPath: '/etc/cordboard/postgres-tls' }],
    };
    const volumes = [{ name: 'tls', secret: { secretName: 'cordboard-postgres-tls' } }];
    const spec = { restartPolicy: 'Never', containers: [container], volumes };
    await patiently(() => site.apply({ apiVersion: 'v1', kind: 'Pod', metadata: { name }, spec }));
    const exitCode = await patiently(
      async () => (await site.get(`pod/${name}`)).status.containerStatuses[0].state.terminated.exitCode,
    );
    return { exitCode, output: await site.kubectl('logs', name) };
  }

  test('migrations that run at once over TLS all succeed, and one with the wrong password does not print it', async () => {
    const valueFrom = { secretKeyRef: { name: 'cordboard-secrets', key: 'postgres-url' } };
    const value = `postgres://cordboard:mistaken@${hostName('postgres', site.number)}/cordboard?sslmode=no-verify`;
    const [mistaken, ...others] = await Promise.all([
      migrate('mistaken', { value }),
      ...['first', 'second', 'third'].map((name) => migrate(name, { valueFrom })),
    ]);
    expect(others).toEqual(others.map(() => ({ exitCode: 0, output: expect.stringMatching(/up to date/) })));
    expect(mistaken).toEqual({
      exitCode: 1,
      output:
        'migrate: cannot migrate the database of postgres.url: password authentication failed for user "cordboard"\n',
    });
  });

  describe('once installed', () => {
    const settings = { trustedPeers: ['192.0.2.0/25', POD_RANGE], registration: { minExpires: 1 } };
    beforeAll(() =>
      site.installProduction([BEHIND_SERVICES, QUICK_ROLLOUTS, { lab: { existingSecret: 'test-users' }, settings }]),
    );

    async function registered(name: string, more = {}, expires = 3600) {
      const phone = await site.phone(site.subscriber(name, more));
      expect((await phone.register(expires)).status).toBe(200);
      return phone;
    }

    async function outputOf(...args: string[]) {
      const result = await site.cli(...args);
      expect(result).toMatchObject({ code: 0 });
      return result.output;
    }

    test('"status" lists every replica, and the test pod places its call', async () => {
      const { services } = JSON.parse(await patiently(() => outputOf('status', '--json')));
      const pods = (await site.pods()).filter(({ component }) => component !== 'backup');
      expect(services.map(({ replica }) => replica).sort()).toEqual(pods.map(({ name }) => name).sort());
      expect(await site.helm('test', 'cordboard', '--logs')).toMatch(/The call worked/);
    });

    test('doctor finds no fault, the status can ask Kubernetes, and a backup can be made', async () => {
      expect(await patiently(() => outputOf('doctor'))).toMatch(/^skipped +tls .*sip-gateway[^]*^ok +nats /m);
      await patiently(async () => expect(JSON.parse(await outputOf('status', '--json')).warnings).toEqual([]));
      expect(await site.exec('deployment/cordboard-backup', 'cordboard', 'backup', '.')).toMatchObject({ code: 0 });
    });

    test('"helm test" fails when the HSS does not know its users', async () => {
      site.hss.remove(site.subscriber('alice').privateIdentity);
      await expect(site.helm('test', 'cordboard', '--logs')).rejects.toThrow(/alice's REGISTER got 403/);
    });

    test('the operator releases a call, and rebuilds the projections', async () => {
      const { outgoing, incoming, invite } = await connect(
        await registered('carol', { criteria }),
        await registered('dave'),
      );
      await patiently(() => outputOf('calls', 'release', invite.callId));
      for (const call of [outgoing, incoming]) expect((await call.requests.take()).method).toBe('BYE');
      await outputOf('rebuild');
    });

    test('the operator watches, shows, deregisters and erases a subscriber', async () => {
      const [{ name }] = await site.pods('operator-api');
      const watch = site.track(
        new Run('kubectl', ['-n', site.namespace, 'exec', name, '--', 'cordboard', 'watch', 'erin']),
      );
      await watch.prints(/Watching/, 60_000);
      const { outgoing } = await connect(await registered('erin', { criteria }), await registered('frank'));
      await outgoing.hangUp();
      await watch.prints(/registered for/, 60_000);
      await patiently(async () => expect(await outputOf('subscriber', 'show', 'erin')).toMatch(/method is MESSAGE/));
      await outputOf('subscriber', 'reauthenticate', 'erin');
      await outputOf('subscriber', 'deregister', 'erin');
      await watch.prints(/asked for "deregister"/, 60_000);
      expect(await outputOf('subscriber', 'erase', 'erin', '--yes')).toMatch(/and 1 call/);
    });

    test('the HSS changes a profile and ends a registration, whose call is released', async () => {
      const [grace, heidi] = [await registered('grace', { criteria }), await registered('heidi')];
      const { subscriber } = grace.options;
      const watch = grace.watch();
      await watch.requests.take();
      const { incoming } = await connect(grace, heidi);
      await site.hss.pushProfile({ ...subscriber, publicIdentities: [grace.identity, 'tel:+15550199'] });
      expect((await watch.requests.take()).body.toString()).toContain('tel:+15550199');
      await site.hss.terminateRegistration(subscriber.privateIdentity, 'PERMANENT_TERMINATION');
      expect((await incoming.requests.take(30_000)).method).toBe('BYE');
    });

    test('a registration runs out', async () => {
      const watch = (await registered('ivan', {}, 4)).watch();
      await watch.requests.take();
      expect((await watch.requests.take(30_000)).body.toString()).toContain('event="expired"');
    });

    test('in all of that, NATS has refused no subject, and no service has logged an error', async () => {
      expect((await site.logs()).match(/.*(Violation|"level":"error"|is not a setting).*/g)).toBeNull();
    });
  });
});
