import { once } from 'node:events';
import { existsSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { OperatorRpcs, SERVICES } from '@cordboard/contracts';
import { readSubscribers } from '@cordboard/lab';
import { loadSettings } from '@cordboard/settings';
import { eventually, ROOT } from '@cordboard/testing';
import { connect, Core, protect, Run, SINGLE } from '@cordboard/testing/core';

jest.setTimeout(120_000);

let core: Core;
// These count processes, and take away the only one of each.
beforeEach(async () => (core = await new Core().configure(SINGLE, { lab: true })));
afterEach(() => core.remove());

function isAlive(pid) {
  try {
    return !readFileSync(`/proc/${pid}/stat`, 'utf8').includes(') Z ');
  } catch {
    return false;
  }
}
const survivors = (processes) => processes.filter(({ pid }) => isAlive(pid));
const labUsers = () => readSubscribers(loadSettings(core.configFile, {}));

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
  expect(accounts.output).toContain(labUsers()[2].password);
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

test.each(['SIGTERM', 'SIGKILL'])(
  'after %s and a new start, users are still registered and an old call can be ended',
  async (signal) => {
    await core.start();
    const [alice, , carol] = labUsers();
    const [caller, callee] = [await core.registered(alice), await core.registered(carol, 'access')];
    const old = await connect(caller, callee);
    await eventually(async () => expect((await core.status()).activeCalls).toBe(1));
    const { sqn } = caller.credentials;
    await core.stop(signal);

    await core.start();
    expect((await old.incoming.hangUp()).status).toBe(200);
    await connect(caller, callee);
    await connect(callee, caller);
    await eventually(async () =>
      expect(await core.status()).toMatchObject({ registeredUsers: 2, activeCalls: 2, endedCalls: 1 }),
    );
    await caller.register();
    expect(caller.credentials.sqn).toBe(sqn + 32);
  },
);

test('SIGTERM to npm start alone stops every process before npm ends', async () => {
  core.up = new Run('npm', ['start', '--', '--config', core.configFile], { cwd: ROOT, detached: true });
  await core.up.prints(/Cordboard is ready/, 100_000);
  const processes = core.processes();
  core.up.child.kill('SIGTERM');
  expect(await once(core.up.child, 'exit')).toEqual([0, null]);
  expect([survivors(processes), existsSync(join(core.dataDir, 'run/settings.json'))]).toEqual([[], false]);
});

test('ended calls leave the log, and an older one that is going on does not', async () => {
  await core.start();
  const [, , carol, dave] = labUsers();
  const [caller, callee] = [await core.registered(carol), await core.registered(dave)];
  await (await connect(caller, callee)).outgoing.hangUp();
  const { outgoing } = await connect(caller, callee);
  await (await connect(caller, callee)).outgoing.hangUp();
  await eventually(async () =>
    expect(await core.status()).toMatchObject({ activeCalls: 1, endedCalls: 2, projectionLag: 0 }),
  );
  // The projector trims soon after it starts.
  process.kill(core.pidOf('projector'), 'SIGKILL');
  const dialogsInLog = async () => (await core.request('$JS.API.STREAM.INFO.DIALOGS')).json().state.num_subjects;
  await eventually(async () => expect(await dialogsInLog()).toBe(1));
  await outgoing.hangUp();
  await eventually(async () => expect(await core.status()).toMatchObject({ activeCalls: 0, endedCalls: 3 }));
});

test('with trustIntegrityProtected off, no flag spares a challenge', async () => {
  await core.change({ registration: { trustIntegrityProtected: false } }).start();
  const phone = await core.registered(labUsers()[0]);
  for (const flag of ['auth-done', 'yes'])
    expect((await phone.send(phone.createRegister(3600, undefined, protect(flag)))).status).toBe(401);
});

test('the API gives long lists in pages', async () => {
  await core.start();
  const phones = await Promise.all(labUsers().map((user) => core.registered(user)));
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

test('a process that dies is started again, and nothing is lost', async () => {
  await core.start();
  const [, , carol, dave] = labUsers();
  const [caller, callee] = [await core.registered(carol), await core.phone(dave)];
  const challenge = (await callee.send(callee.createRegister(3600))).get('WWW-Authenticate');

  for (const [pid, service] of new Map(core.processes().map((one) => [one.pid, one.service]))) {
    process.kill(pid, 'SIGKILL');
    await eventually(() => expect([pid, undefined]).not.toContain(core.pidOf(service)));
  }
  await eventually(
    async () => expect((await core.status()).services.filter(({ ready }) => !ready)).toEqual([]),
    40_000,
  );
  expect((await callee.send(callee.createRegister(3600, challenge))).status).toBe(200);
  await connect(caller, callee);
  await eventually(async () => expect(await core.status()).toMatchObject({ registeredUsers: 2, activeCalls: 1 }));
});

test('while NATS is frozen, a call can be ended and a new request gets 503; the log then catches up', async () => {
  await core.start();
  const [, , carol, dave] = labUsers();
  const [caller, callee] = [await core.registered(carol), await core.registered(dave)];
  const { outgoing } = await connect(caller, callee);
  process.kill(core.pidOf('nats'), 'SIGSTOP');
  try {
    expect([(await outgoing.hangUp()).status, (await caller.call(callee.identity).final).status]).toEqual([200, 503]);
  } finally {
    process.kill(core.pidOf('nats'), 'SIGCONT');
  }
  await eventually(async () => expect(await core.status()).toMatchObject({ activeCalls: 0, endedCalls: 1 }));
});

test('a killed supervisor takes every process with it', async () => {
  await core.start();
  const processes = core.processes();
  core.up.child.kill('SIGKILL');
  await eventually(() => expect(survivors(processes)).toEqual([]));
});

test('a killed supervisor leaves nothing in the way, and a lost database is filled again from the log', async () => {
  await core.start();
  await core.registered(labUsers()[2]);
  const before = core.processes();
  // First the shell that would stop the servers.
  const { pid } = core.up.child;
  const children = readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').trim().split(' ').map(Number);
  for (const child of children) if (!before.some((one) => one.pid === child)) process.kill(child, 'SIGKILL');
  core.up.child.kill('SIGKILL');
  await core.up.exitCode;
  await core.start();
  expect(survivors(before)).toEqual([]);

  await core.stop();
  rmSync(join(core.dataDir, 'postgres'), { recursive: true });
  await core.start();
  await eventually(async () =>
    expect((await core.status()).registrations).toMatchObject([{ privateIdentity: 'carol@ims.test' }]),
  );
});
