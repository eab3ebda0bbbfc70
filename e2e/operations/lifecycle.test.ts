import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { OperatorRpcs, SERVICES } from '@cordboard/contracts';
import { eventually, ROOT } from '@cordboard/testing';
import { connect, Core, protect, Run, SINGLE } from '@cordboard/testing/core';
import { labUsers, survivors } from '../support/lab-core';

let core: Core;
// These count processes, and take away the only one of each.
beforeEach(async () => (core = await new Core().configure(SINGLE, { lab: true })));
afterEach(() => core.remove());

async function expectOneLine(run, cause) {
  expect(await run.exitCode).toBe(1);
  expect(run.errors.trimEnd().split('\n')).toEqual([expect.stringMatching(cause)]);
  expect(() => process.kill(-run.child.pid, 0)).toThrow(/ESRCH/);
}

describe('--once', () => {
  test.each([true, false])(
    'prints the ladder and the criteria, and leaves nothing behind (access edge: %s)',
    async (enabled) => {
      const run = core.change({ sip: { access: { enabled } } }).cli('up', '--once');
      expect([await run.exitCode, run.errors]).toEqual([0, '']);
      expect(run.output).toMatch(/Cordboard is ready[^]*401 Unauthorized[^]*INVITE[^]*180 Ringing[^]*ACK[^]*BYE/);
      expect(run.output).toMatch(/alice@ims.test +originating +priority 10[^]*bob@ims.test +terminating +priority 10/);
      expect(core.processes()).toEqual([]);
      expect(() => process.kill(-run.child.pid, 0)).toThrow(/ESRCH/);
    },
  );

  test('fails when the call does', async () => {
    await expectOneLine(
      core.change({ registration: { minExpires: 5000 } }).cli('up', '--once'),
      /the lab call failed: alice's REGISTER got 423/,
    );
  });
});

describe('one clear line, and no process left, for', () => {
  test('a port in use', async () => {
    const { port } = await core.peer();
    await expectOneLine(
      core.change({ sip: { icscf: { port } } }).cli('up'),
      new RegExp(`UDP 127.0.0.1:${port} \\(sip.icscf.port\\): it is already in use`),
    );
  });

  test('a bad setting', async () => {
    await expectOneLine(
      core.change({ trustedPeer: [] }).cli('up'),
      /"trustedPeer" is not a setting; the nearest is "trustedPeers"/,
    );
  });

  test('a service that cannot start', async () => {
    await expectOneLine(
      core.change({ sip: { tls: { cert: 'absent.pem', key: 'absent.key' } } }).cli('up'),
      `${core.settings.compact ? 'core' : 'sip-gateway'} did not start: sip.tls.cert: cannot read absent.pem`,
    );
  });

  test('status without a core', async () => {
    await expectOneLine(core.cli('status'), /Cordboard is not running/);
  });
});

test('each service is a process, a second copy is refused, the API needs its token, and a signal stops all', async () => {
  await core.start();
  const processes = core.processes();
  expect(processes.map(({ service }) => service).sort()).toEqual(
    [...SERVICES, 'nats', 'postgres', 'lab-hss', 'lab-as'].sort(),
  );
  expect(new Set(survivors(processes).map(({ pid }) => pid)).size).toBe(core.settings.compact ? 7 : 11);
  await expectOneLine(core.cli('up'), /another Cordboard .* is already running/);
  expect(core.processes()).toEqual(processes);

  expect((await fetch(`http://127.0.0.1:${core.ports.http}/readyz`)).status).toBe(200);
  const [call, accounts] = [core.cli('lab', 'call'), core.cli('lab', 'accounts')];
  expect([await call.exitCode, await accounts.exitCode]).toEqual([0, 0]);
  expect(accounts.output).toContain(labUsers(core)[2].password);
  const status = core.cli('status');
  expect([await status.exitCode, status.output]).toEqual([
    0,
    expect.stringMatching(/Ended calls +1\n[^]*hss-adapter +0 +ready .* open to hss.ims.test/),
  ]);
  core.env = { ...process.env, CORDBOARD_API_TOKEN: 'this is not the token' };
  await expectOneLine(core.cli('status'), /UNAUTHENTICATED/);

  expect(await core.stop('SIGINT')).toBe(0);
  expect([survivors(processes), existsSync(join(core.dataDir, 'run/settings.json'))]).toEqual([[], false]);
});

test('SIGTERM to npm start alone stops every process before npm ends', async () => {
  core.up = new Run('npm', ['start', '--', '--config', core.configFile], { cwd: ROOT, detached: true });
  await core.up.prints(/Cordboard is ready/, 100_000);
  const processes = core.processes();
  core.up.child.kill('SIGTERM');
  expect(await once(core.up.child, 'exit')).toEqual([0, null]);
  expect([survivors(processes), existsSync(join(core.dataDir, 'run/settings.json'))]).toEqual([[], false]);
});

test('with trustIntegrityProtected off, no flag spares a challenge', async () => {
  await core.change({ registration: { trustIntegrityProtected: false } }).start();
  const phone = await core.registered(labUsers(core)[0]);
  for (const flag of ['auth-done', 'yes'])
    expect((await phone.send(phone.createRegister(3600, undefined, protect(flag)))).status).toBe(401);
});

test('the API gives long lists in pages', async () => {
  await core.start();
  const phones = await Promise.all(labUsers(core).map((user) => core.registered(user)));
  for (const callee of [2, 3, 3]) await connect(phones[2], phones[callee]);
  await eventually(async () => expect(await core.status()).toMatchObject({ bindings: 4, activeCalls: 3 }));
  for (const [rpc, list, count] of [
    [OperatorRpcs.listRegistrations, 'registrations', 4],
    [OperatorRpcs.listDialogs, 'dialogs', 3],
  ]) {
    const first = await core.api(rpc, { pageSize: 2 });
    const second = await core.api(rpc, { pageSize: 2, pageToken: first.nextPageToken });
    const distinct = new Set([...first[list], ...second[list]].map((item) => JSON.stringify(item)));
    expect([first[list].length, distinct.size, second.nextPageToken]).toEqual([2, count, '']);
    await expect(core.api(rpc, { pageToken: 'forged' })).rejects.toThrow(/INVALID_ARGUMENT/);
  }
});
