import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { loadSettings, releaseOf } from '@cordboard/settings';
import { allows, componentOf, dataOf, find, PRODUCTION, render, templateOf } from './support/chart';

const folder = mkdtempSync(join(tmpdir(), 'cordboard-release-'));
afterAll(() => rmSync(folder, { recursive: true }));

/** As a pod reads it. */
function releaseIn(objects) {
  const file = join(folder, 'release.json');
  writeFileSync(file, dataOf(objects, 'ConfigMap', 'cordboard-release')['release.json']);
  return releaseOf(loadSettings(undefined, { CORDBOARD_KUBERNETES_RELEASE: file }));
}

const podsOf = (objects) => objects.filter(({ kind }) => /^(Deployment|StatefulSet)$/.test(kind));

test.each([
  [{}, { 'sip-gateway': 3, registrar: 2, ifc: 2 }],
  [{ compact: true }, { 'sip-gateway': 3, registrar: 3, ifc: 3 }],
  [{ services: { ifc: { autoscaling: { minReplicas: 4 } } } }, { 'sip-gateway': 3, registrar: 2, ifc: 4 }],
])('production with %j names its workloads to the pods, with the sizes %j', (values, sizes) => {
  const objects = render(PRODUCTION, values);
  const { workloads } = releaseIn(objects);
  const each = workloads.flatMap(({ services, replicas }) => services.map((service) => [service, replicas]));
  expect(Object.fromEntries(each)).toMatchObject(sizes);
  for (const { component, kind, name } of workloads) expect(find(objects, kind, component).metadata.name).toBe(name);
});

test('scaling a service, or changing the schedule of backups, changes no pod', () => {
  const values = { services: { 'hss-adapter': { replicas: 5 } }, backup: { schedule: '0 * * * *', maxAgeHours: 2 } };
  expect(podsOf(render(PRODUCTION, values)).map(templateOf)).toEqual(podsOf(render(PRODUCTION)).map(templateOf));
});

test('only operator-api has a token for Kubernetes, and it may only read what it is told by name', () => {
  const objects = render(PRODUCTION);
  const withToken = (all) => podsOf(all).filter((one) => JSON.stringify(one).includes('"serviceAccountToken"'));
  expect(withToken(objects).map(componentOf)).toEqual(['operator-api']);
  for (const { verbs, resourceNames } of find(objects, 'Role', 'operator-api').rules)
    expect([verbs, resourceNames.length > 0]).toEqual([['get'], true]);
  const without = render(PRODUCTION, { status: { askKubernetes: false } });
  expect([withToken(without), without.filter(({ kind }) => /Role|ServiceAccount/.test(kind))]).toEqual([[], []]);
  expect([objects, without].map((all) => allows(all, 'operator-api', '198.18.0.1', 6443))).toEqual([true, false]);
});

test('a restore stops every service and the CronJob', () => {
  const objects = render(PRODUCTION, { backup: { restoring: true } });
  expect(objects.filter(({ kind }) => kind === 'HorizontalPodAutoscaler')).toEqual([]);
  expect([podsOf(objects).map(componentOf), find(objects, 'CronJob', 'backup').spec.suspend]).toEqual([
    ['backup'],
    true,
  ]);
});

test('there is a volume only with a schedule, and it outlasts the release', () => {
  const claim = (backup) => find(render([], { backup }), 'PersistentVolumeClaim', 'backup');
  expect([claim({}), claim({ schedule: '@daily', existingClaim: 'ours' })]).toEqual([undefined, undefined]);
  expect(claim({ schedule: '@daily' }).metadata.annotations).toEqual({ 'helm.sh/resource-policy': 'keep' });
  expect(() => claim({ schedule: '@daily', enabled: false })).toThrow(/need backup.enabled/);
});
