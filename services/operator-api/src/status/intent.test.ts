import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:https';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { loadSettings } from '@cordboard/settings';
import { IntentSource } from './intent';

const folder = mkdtempSync(join(tmpdir(), 'cordboard-intent-'));
const [file, ca, key] = ['release/release.json', 'kubernetes/ca.crt', 'key'].map((name) => join(folder, name));
const settings = loadSettings(undefined, { CORDBOARD_KUBERNETES_RELEASE: file });
let server, answers, now;

function describeRelease(replicas: number, more = {}) {
  const workloads = [
    { component: 'core', kind: 'StatefulSet', name: 'a-core', services: ['ifc', 'routing'], replicas },
  ];
  const release = { name: 'a', namespace: 'ims', secret: 's', lab: { enabled: false }, askKubernetes: true, workloads };
  writeFileSync(file, JSON.stringify({ ...release, ...more }));
}

const scaleTo = (replicas) =>
  (answers['/apis/apps/v1/namespaces/ims/statefulsets/a-core/scale'] = { spec: { replicas } });

async function later(source: IntentSource) {
  now += 10_000;
  const { expected, warnings } = await source.read();
  return [expected.routing, ...warnings];
}

beforeAll(async () => {
  for (const name of ['release', 'kubernetes']) mkdirSync(join(folder, name));
  writeFileSync(join(folder, 'kubernetes/token'), 'the-token');
  const request =
    'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=k -addext subjectAltName=IP:127.0.0.1';
  execFileSync('openssl', [...request.split(' '), '-keyout', key, '-out', ca], { stdio: 'pipe' });
  server = createServer({ cert: readFileSync(ca), key: readFileSync(key) }, ({ url, headers }, response) => {
    const answer = headers.authorization === 'Bearer the-token' && answers[url];
    response.writeHead(answer ? 200 : 403).end(JSON.stringify(answer));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const address = { KUBERNETES_SERVICE_HOST: '127.0.0.1', KUBERNETES_SERVICE_PORT: String(server.address().port) };
  Object.assign(process.env, address);
  // No time limit is to run out on a busy machine.
  jest.spyOn(AbortSignal, 'timeout').mockImplementation(() => new AbortController().signal);
  jest.spyOn(performance, 'now').mockImplementation(() => now);
});
beforeEach(() => void ([answers, now] = [{}, 0]));
afterAll(() => {
  jest.restoreAllMocks();
  server.close().closeAllConnections();
  rmSync(folder, { recursive: true });
});

test("Kubernetes's number counts, and stands while Kubernetes cannot be asked; before that, the values count", async () => {
  describeRelease(2);
  const source = new IntentSource(settings);
  const refused = expect.stringMatching(/^Kubernetes cannot be asked.*statefulsets\/a-core\/scale gets 403/);
  expect(await later(source)).toEqual([2, refused]);
  scaleTo(5);
  expect(await later(source)).toEqual([5]);
  answers = {};
  expect(await later(source)).toEqual([5, refused]);
  scaleTo(undefined);
  expect(await later(source)).toEqual([1]);
});

test('without Kubernetes, new values count with no restart', async () => {
  scaleTo(5);
  describeRelease(2, { askKubernetes: false });
  const source = new IntentSource(settings);
  expect(await later(source)).toEqual([2]);
  describeRelease(3, { askKubernetes: false });
  expect(await later(source)).toEqual([3]);
});

test('a file with a name that is no name stops the start', () => {
  describeRelease(2, { namespace: 'ims; reboot' });
  expect(() => new IntentSource(settings)).toThrow(/kubernetes.release: .* namespace is wrong/);
});

test.each([
  [{}, [3, 2, 2]],
  [{ CORDBOARD_COMPACT: 'true' }, [3, 3, 2]],
])('outside a pod, with %j, the settings count', async (env, counts) => {
  const given = { CORDBOARD_REPLICAS_DEFAULT: '2', CORDBOARD_REPLICAS_SIP_GATEWAY: '3', ...env };
  const { expected } = await new IntentSource(loadSettings(undefined, given)).read();
  expect([expected['sip-gateway'], expected.ifc, expected.projector]).toEqual(counts);
});
