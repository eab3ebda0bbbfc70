import { setTimeout as sleep } from 'node:timers/promises';
import { eventually } from '@cordboard/testing';
import { Core } from '@cordboard/testing/core';
import { busyUser, expectEveryoneTold } from '../support/busy-user';

const SETTINGS = { registration: { minExpires: 1 } };

describe('across failures', () => {
  let core: Core;
  beforeEach(async () => (core = await new Core().configure(SETTINGS)).start(), 120_000);
  afterEach(() => core.remove());

  test('a binding that runs out while everything is down is told of after the restart', async () => {
    const user = await busyUser(core, 4);
    await eventually(async () => expect((await core.status()).activeCalls).toBe(1));
    await core.stop('SIGKILL');
    await sleep(4000);
    await core.start();
    await expectEveryoneTold(user, 'expired');
    await eventually(() => expect(user.cx).toEqual(['SAR 4']));
  });

  test('a side effect outlives the registrar that began it', async () => {
    const slow = await core.peer();
    await core.registered(
      core.subscriber({ criteria: [{ priority: 1, method: 'REGISTER', server: `sip:${slow.hostPort}` }] }),
    );
    const first = await slow.next('REGISTER');
    for (const pid of core.pidsOf('registrar')) process.kill(pid, 'SIGKILL');
    const again = await slow.next(({ method, text }) => method === 'REGISTER' && text !== first.text);
    expect(['Call-ID', 'CSeq', 'Expires'].map((name) => again.header(name))).toEqual(
      ['Call-ID', 'CSeq', 'Expires'].map((name) => first.header(name)),
    );
  });
});
