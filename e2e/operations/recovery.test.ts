import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { eventually } from '@cordboard/testing';
import { connect, Core, SINGLE } from '@cordboard/testing/core';
import { labUsers, survivors } from '../support/lab-core';

let core: Core;
// These count processes, and take away the only one of each.
beforeEach(async () => (core = await new Core().configure(SINGLE, { lab: true })));
afterEach(() => core.remove());

test.each(['SIGTERM', 'SIGKILL'])(
  'after %s and a new start, users are still registered and an old call can be ended',
  async (signal) => {
    await core.start();
    const [alice, , carol] = labUsers(core);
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

test('ended calls leave the log, and an older one that is going on does not', async () => {
  await core.start();
  const [, , carol, dave] = labUsers(core);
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

test('a process that dies is started again, and nothing is lost', async () => {
  await core.start();
  const [, , carol, dave] = labUsers(core);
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
  const [, , carol, dave] = labUsers(core);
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
  await core.registered(labUsers(core)[2]);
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
