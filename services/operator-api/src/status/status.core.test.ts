import { setTimeout as sleep } from 'node:timers/promises';
import { OperatorRpcs } from '@cordboard/contracts';
import { DOMAIN, originate, taken, useCore } from '@cordboard/testing/core';

const WINDOW_MS = 15_000;
const TIMER_B_MS = 32_000;
const core = useCore();
const faults = async () => (await core.api(OperatorRpcs.getStatus, {})).faults;
const times = (length, work) => Promise.all(Array.from({ length }, work));
const sendMessage = (caller, callee) => caller.finalOf(originate(core, caller, 'MESSAGE', callee.identity));

beforeEach(async () => {
  await faults();
  await sleep(WINDOW_MS);
  expect(await faults()).toEqual([]);
});

test.each([
  ['icscf', 480],
  ['scscf', 504],
])('a REGISTER to the %s that fails with %i, as the HSS is silent, is a fault for a while', async (port, status) => {
  const phone = await core.phone(core.subscriber(), port);
  core.hss.intercept = () => new Promise(() => undefined);
  expect((await phone.register()).status).toBe(status);
  const { services, faults: found } = await core.api(OperatorRpcs.getStatus, {});
  expect(services.filter(({ ready }) => !ready)).toEqual([]);
  expect(found).toEqual(['100% of requests fail because the HSS gives an error or no answer']);
  await sleep(WINDOW_MS);
  expect(await faults()).toEqual([]);
});

test("a phone's own mistakes are no fault, even those that get a 5xx", async () => {
  const subscriber = core.subscriber();
  const unregistered = await (
    await core.peer()
  ).ask(core.ports.scscf, 'INVITE', `sip:nobody@${DOMAIN}`, {
    Route: `<sip:orig@127.0.0.1:${core.ports.scscf};lr>`,
    'P-Asserted-Identity': `<${subscriber.publicIdentities[0]}>`,
  });
  const guessers = await times(40, () => core.phone({ ...subscriber, password: 'guess' }, 'access'));
  for (const guesser of guessers) {
    const challenge = (await guesser.send(guesser.createRegister(3600))).get('WWW-Authenticate');
    guesser.send(guesser.createRegister(3600, challenge)).catch(() => undefined);
  }
  const guess = await Promise.race(guessers.map((guesser) => guesser.register()));
  expect([unregistered.status, guess.status]).toEqual([504, 503]);
  expect(await faults()).toEqual([]);
});

test("a callee's own 5xx is no fault", async () => {
  const [caller, callee] = [await core.pcscf(), await core.pcscf()];
  const [responses] = await Promise.all([
    times(8, () => sendMessage(caller, callee)),
    times(8, () => taken(callee, 'MESSAGE', 500)),
  ]);
  expect(responses.map(({ status }) => status)).toEqual(Array(8).fill(500));
  expect(await faults()).toEqual([]);
});

test.each([
  [1, []],
  [8, ['100% of forwarded requests get no response from their next hop']],
])('%i calls that time out give %j', async (calls, expected) => {
  const [caller, callee] = [await core.pcscf(), await core.pcscf()];
  const invites = await times(calls, () => originate(core, caller, 'INVITE', callee.identity));
  await sleep(TIMER_B_MS);
  for (const invite of invites) expect((await caller.finalOf(invite)).status).toBe(408);
  expect(await faults()).toEqual(expected);
});
