import { mkdirSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { OperatorRpcs } from '@cordboard/contracts';
import { eventually } from '@cordboard/testing';
import { connect, SINGLE, useCore, watchCx, withOwnProcesses } from '@cordboard/testing/core';

const MINUTE_MS = 60_000;
const DAY_MS = 24 * 60 * MINUTE_MS;
const CALL_PATH = ['sip-gateway', 'routing', 'registrar', 'ifc', 'hss-adapter'];

const core = useCore((core) => {
  const STEPPED_CLOCKS = join(core.folder, 'clocks');
  mkdirSync(STEPPED_CLOCKS);
  const NODE_OPTIONS = `--require ${JSON.stringify(join(__dirname, '../support/stepped-clock.cjs'))}`;
  core.env = { ...process.env, STEPPED_CLOCKS, NODE_OPTIONS };
  return { ...SINGLE, hss: { timeoutMs: 1000 } };
});

function setClock(service, offsetMs) {
  const draft = join(core.folder, 'offset');
  writeFileSync(draft, String(offsetMs));
  renameSync(draft, join(core.env.STEPPED_CLOCKS, String(core.pidOf(service))));
}

afterEach(() => [...CALL_PATH, 'projector'].forEach((service) => setClock(service, 0)));

const criteriaOf = (server) => [{ priority: 1, method: 'INVITE', server }];

test.each(CALL_PATH)('users register and call while the clock of %s is 20 minutes ahead', async (service) => {
  const { server, seen } = await core.server();
  setClock(service, 20 * MINUTE_MS);
  const caller = await core.registered(core.subscriber({ criteria: criteriaOf(server) }));
  await (await connect(caller, await core.registered())).outgoing.hangUp();
  expect(seen).toHaveLength(1);
});

withOwnProcesses('a request that was given up is not served later, though the clock was set back', async () => {
  const subscriber = core.subscriber();
  const [phone, seen] = [await core.phone(subscriber, 'scscf'), watchCx(core, subscriber.privateIdentity)];
  const registrar = core.pidOf('registrar');
  process.kill(registrar, 'SIGSTOP');
  try {
    expect((await phone.send(phone.createRegister(3600))).status).toBe(503);
    setClock('registrar', -20 * MINUTE_MS);
    await sleep(1000);
  } finally {
    process.kill(registrar, 'SIGCONT');
  }
  await core.registered();
  expect(seen).toEqual([]);
});

withOwnProcesses('a call outlasts a step past its end, and is then ended by its caller', async () => {
  const { outgoing } = await connect(await core.registered(), await core.registered());
  const dialogs = async () => (await core.api(OperatorRpcs.listDialogs, { callId: outgoing.invite.callId })).dialogs;
  await eventually(async () => expect(await dialogs()).toHaveLength(1));
  for (const service of ['projector', 'sip-gateway']) setClock(service, 3 * DAY_MS);
  await sleep(1500);
  expect((await outgoing.hangUp()).status).toBe(200);
  await eventually(async () => expect(await dialogs()).toMatchObject([{ endedBy: 'caller' }]));
});

test('registrations, their calls and a challenge outlast a step past their end', async () => {
  const [caller, callee, late] = [
    await core.registered(),
    await core.registered(),
    await core.phone(core.subscriber()),
  ];
  const { outgoing } = await connect(caller, callee);
  const challenge = (await late.send(late.createRegister(3600))).get('WWW-Authenticate');
  for (const service of [...CALL_PATH, 'projector']) setClock(service, 3 * DAY_MS);
  await sleep(1500);
  expect((await late.send(late.createRegister(3600, challenge))).status).toBe(200);
  await (await connect(late, callee)).outgoing.hangUp();
  expect([outgoing.requests.size, (await outgoing.hangUp()).status]).toEqual([0, 200]);
});

test('a new password voids a challenge, though the clock was set back in between', async () => {
  const subscriber = core.subscriber();
  const phone = await core.registered(subscriber);
  const challenge = (await phone.send(phone.createRegister(3600))).get('WWW-Authenticate');
  setClock('registrar', -20 * MINUTE_MS);
  await core.hss.pushProfile({ ...subscriber, password: 'changed' });
  expect((await phone.send(phone.createRegister(3600, challenge))).status).toBe(401);
  setClock('registrar', -40 * MINUTE_MS);
  await core.registered({ ...subscriber, password: 'changed' });
});
