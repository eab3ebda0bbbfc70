import { SERVICES } from '@cordboard/contracts';
import { patiently, useSite } from '../support';

const COMPLAINTS = /.*(Violation|"level":"error"|is not a setting).*/g;
const QUICK = { preStopSeconds: 0 };

const site = useSite();
const servicePods = async () => (await site.pods()).filter(({ component }) => SERVICES.includes(component));
const helmTest = () => site.helm('test', 'cordboard', '--logs');

// The default values, but for a second gateway and projector, and for stopping sooner.
beforeAll(() =>
  site.installTrial({
    settings: { shutdown: { graceSeconds: 3 } },
    services: {
      'sip-gateway': { replicas: 2, ...QUICK },
      core: { replicas: 2, ...QUICK },
      projector: { replicas: 2 },
      'operator-api': QUICK,
    },
  }),
);

test('the pods start in any order, and none has to start twice', async () => {
  expect((await site.pods()).filter(({ ready, restarts }) => !ready || restarts > 0)).toEqual([]);
});

test('"helm test" places its call through the lab server, and can do so again', async () => {
  for (let round = 0; round < 2; round++) {
    const output = await helmTest();
    expect(output.split(`-> sip:cordboard-lab-as.${site.namespace}.svc.cluster.local:15070`)).toHaveLength(3);
    expect(output).toMatch(/The call worked/);
  }
  expect(await site.cli('status')).toMatchObject({ code: 0, output: expect.stringMatching(/linked to 1/) });
  expect((await site.logs()).match(COMPLAINTS)).toBeNull();
});

test('each service is process 1, without root or capabilities, on files that it cannot change', async () => {
  for (const { name } of await servicePods()) {
    const { output } = await site.exec(name, 'cat', '/proc/1/status', '/proc/1/mounts');
    expect(output).toMatch(/Uid:\t10001\t10001\t[^]*CapEff:\t0+\n[^]*NoNewPrivs:\t1\n/);
    expect(output).toMatch(/^\S+ \/ \S+ ro\b/m);
  }
});

test('each service exits with 0 on SIGTERM, and one that starts while NATS is away waits for it', async () => {
  const pods = await servicePods();
  await site.scale('nats', 0);
  await site.kubectl('wait', '--for=delete', 'pod/cordboard-nats-0', '--timeout=120s');
  // The command may be ended with its container.
  await Promise.all(pods.map(({ name }) => site.exec(name, 'sh', '-c', 'kill 1')));
  const containers = async () =>
    (await site.get('pods', ...pods.map(({ name }) => name))).items.map(({ status }) => status.containerStatuses[0]);
  const restarted = { restartCount: 1, lastState: { terminated: { exitCode: 0 } }, started: true };

  // A container counts as started when /healthz answers, and as ready when /readyz does.
  await patiently(async () =>
    expect(await containers()).toMatchObject(pods.map(() => ({ ...restarted, ready: false }))),
  );
  await patiently(async () =>
    expect(await site.logs('ifc')).toMatch(/cannot connect to the NATS server.*trying again/),
  );
  await site.scale('nats', 1);
  await patiently(async () =>
    expect(await containers()).toMatchObject(pods.map(() => ({ ...restarted, ready: true }))),
  );
});

test('with "compact", two pods of core link up, run five services each, and carry the call', async () => {
  await site.upgrade({ compact: true });
  expect((await site.pods()).map(({ component }) => component).sort()).toEqual(
    'backup core core lab-as lab-hss nats operator-api postgres projector projector'.split(' '),
  );
  expect(await helmTest()).toMatch(/The call worked/);
  const { services } = JSON.parse((await site.cli('status', '--json')).output);
  expect(services.filter(({ replica }) => replica === 'cordboard-core-1')).toHaveLength(5);
  expect((await site.logs('core')).match(COMPLAINTS)).toBeNull();
});

test('core exits with 0 on SIGTERM', async () => {
  await site.exec('cordboard-core-1', 'sh', '-c', 'kill 1');
  await patiently(async () => {
    const { status } = await site.get('pod/cordboard-core-1');
    expect(status.containerStatuses[0]).toMatchObject({ lastState: { terminated: { exitCode: 0 } }, ready: true });
  });
});
