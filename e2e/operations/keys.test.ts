import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { OperatorRpcs } from '@cordboard/contracts';
import { connect, Core, fails, nextNotify, runningSettingsOf, succeeds, watching } from '@cordboard/testing/core';

jest.setTimeout(240_000);

const core = new Core();
beforeAll(async () => (await core.configure({ replicas: { sipGateway: 1, routing: 2 } })).start());
afterAll(() => core.remove());

const listed = async () =>
  (await succeeds(core, 'keys', 'list'))
    .trim()
    .split('\n')
    .slice(1)
    .map((row) => row.split(/ +/));

async function statusOf(bearer) {
  const options = { method: 'POST', headers: { Authorization: `Bearer ${bearer}` } };
  return (await fetch(`http://127.0.0.1:${core.ports.http}/api/SignIn`, options)).status;
}

test('what the old key made outlives a rotation, and ends when that key is retired', async () => {
  const instance = 'urn:uuid:00000000-0000-1000-8000-000a95a0e128';
  const [caller, atEdge] = [await core.registered(), await core.registered(undefined, 'access')];
  const [hidden, challenged] = [
    await core.phone(core.subscriber(), 'icscf', { instance }),
    await core.phone(core.subscriber()),
  ];
  const [, temporaryGruu] = /temp-gruu="([^"]+)"/.exec((await hidden.register()).get('Contact'));
  const watch = await watching(caller);
  const call = await connect(caller, atEdge);
  const challenge = (await challenged.send(challenged.createRegister(3600))).get('WWW-Authenticate');
  const { session } = await core.api(OperatorRpcs.signIn, {});
  const [[oldName]] = await listed();
  const [oldKey] = runningSettingsOf(core).clusterKeys;

  // What each process read when it started.
  const keysOf = new Map();
  const noting = setInterval(() => {
    const { clusterKeys } = JSON.parse(readFileSync(join(core.dataDir, 'run/settings.json'), 'utf8'));
    for (const { service, pid } of core.processes())
      if (/gateway|registrar|routing/.test(service) && !keysOf.has(pid)) keysOf.set(pid, clusterKeys);
  }, 20);
  const output = await succeeds(core, 'keys', 'rotate').finally(() => clearInterval(noting));
  const [newKey] = runningSettingsOf(core).clusterKeys;
  const holders = keysOf.size / 3;
  expect([...keysOf.values()]).toEqual(
    [[oldKey], [oldKey, newKey], [newKey, oldKey]].flatMap((keys) => Array(holders).fill(keys)),
  );
  expect(output + core.logs()).not.toMatch(RegExp(`${oldKey}|${newKey}`));
  const [[newName, use], old] = await listed();
  expect([use, old]).toEqual(['signs', [oldName, 'verifies', expect.stringMatching(/Z$/)]]);

  expect((await challenged.send(challenged.createRegister(3600, challenge))).status).toBe(200);
  expect((await call.incoming.hangUp()).status).toBe(200);
  await connect(caller, atEdge);
  await connect(caller, hidden, temporaryGruu);
  expect((await watch.send('SUBSCRIBE', (request) => request.set('Event', 'reg'))).status).toBe(200);
  await nextNotify(watch);
  await hidden.register();

  expect(await fails(core, 'keys', 'retire', newName)).toMatch(/signs; rotate first/);
  expect(await fails(core, 'keys', 'retire', 'absent')).toMatch(/there is no key "absent"/);
  expect(await fails(core, 'keys', 'retire', oldName)).toMatch(/may need key \w+ until 2\d+-.*--force/);
  const { code } = await core.api(OperatorRpcs.createLink, {});
  expect(await statusOf(session)).toBe(200);
  await succeeds(core, 'keys', 'retire', oldName, '--force');
  expect([await statusOf(session), await statusOf(code)]).toEqual([401, 401]);
  expect(runningSettingsOf(core).clusterKeys).toEqual([newKey]);
  expect((await caller.call(hidden.identity).final).status).toBeGreaterThanOrEqual(400);
  await caller.register();
  await connect(caller, hidden);
});

test('a stopped core rotates at once, and keys in the settings are left to the operator', async () => {
  await core.stop();
  const [[name]] = await listed();
  await succeeds(core, 'keys', 'rotate');
  expect((await listed()).map(([one, use]) => [one === name, use])).toEqual([
    [false, 'signs'],
    [true, 'verifies'],
  ]);
  core.change({ clusterKeys: ['the key of the operator'] });
  expect(await fails(core, 'keys', 'rotate')).toMatch(/set by clusterKeys/);
});
