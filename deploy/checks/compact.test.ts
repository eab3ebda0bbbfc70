import { render } from './support/chart';
import { Release } from './support/release';
import { Sandbox, succeeds } from './support/sandbox';

let sandbox: Sandbox;
let release: Release;

beforeAll(() => {
  sandbox = new Sandbox();
  release = new Release(sandbox, render([], { compact: true, services: { core: { replicas: 2 } } }));
});
afterAll(() => sandbox.remove());

test('two pods of core link up, run all five services, and carry the call of "helm test"', async () => {
  expect(release.pods.map(({ component }) => component).sort()).toEqual(
    'core core lab-as lab-hss nats operator-api postgres projector'.split(' '),
  );
  release.start();
  await succeeds(release.hook('migrate'));
  await release.ready();
  expect(await succeeds(release.hook('test'))).toMatch(/The call worked/);
  const { services } = JSON.parse(await succeeds(release.cli('status', '--json')));
  expect(services.filter(({ replica }) => replica === 'cordboard-core-1')).toHaveLength(5);
  expect(sandbox.logs()).not.toMatch(/Violation|"level":"error"|is not a setting/);
});

test('the NetworkPolicies allow each connection that the pods have made', () => {
  const connections = release.connections();
  expect(connections).toEqual(expect.arrayContaining(['core -> core:7946 allowed', 'core -> lab-hss:3868 allowed']));
  expect(connections.filter((line) => line.endsWith('REFUSED'))).toEqual([]);
});

test('core exits with 0 on SIGTERM', async () => {
  for (const { run } of release.of('core')) expect(await sandbox.stop(run)).toBe(0);
});
