import { setTimeout as sleep } from 'node:timers/promises';
import { eventually } from '@cordboard/testing';
import { connect, contactsOf, IMEI, OUTSIDE, useCore, watching, nextNotify } from '@cordboard/testing/core';

const core = useCore();
let natPort = 40_000;

/** A phone over TCP. Behind NAT, its Contact is of no use, and has another port with each connection. */
async function tcpPhone({ nat = true, subscriber = core.subscriber(), ...more } = {}) {
  let connection;
  const tap = (_direction, _bytes, flow) => (connection = flow);
  const phone = await core.phone(subscriber, 'access', { transport: 'TCP', address: OUTSIDE, tap, ...more });
  async function registerAfresh(edit = (request) => request) {
    const place = `10.0.0.1:${natPort++}`;
    const hide = (request) => request.set('Contact', request.get('Contact').replace(/@[\d.:]+/, `@${place}`));
    const response = await phone.register(3600, (request) => edit(nat ? hide(request) : request));
    expect(response.status).toBe(200);
    return response;
  }
  async function disconnect() {
    await new Promise((resolve) => (connection.whenClosed(resolve), connection.end()));
    await sleep(100);
  }
  return Object.assign(phone, { registration: await registerAfresh(), registerAfresh, disconnect });
}

const expiryIn = (contact) => Number(/;expires=(\d+)/.exec(contact)[1]);

test('only a phone that need not watch its connection is told to refresh soon, and its binding lasts', async () => {
  const [plain, outbound] = [await tcpPhone(), await tcpPhone({ instance: IMEI, regId: 1 })];
  const udp = await (await core.phone(core.subscriber(), 'access')).register();
  const responses = [plain.registration, outbound.registration, udp];
  expect(responses.map((response) => expiryIn(response.get('Contact')))).toEqual([60, 3600, 3600]);
  const [listed] = await contactsOf(await core.phone(plain.options.subscriber));
  expect(expiryIn(listed)).toBeGreaterThan(3500);
});

test.each([
  ['without', {}],
  ['with', { instance: IMEI, regId: 1 }],
])('%s outbound, a call and a subscription follow the phone to its next connections', async (_, options) => {
  const [caller, callee] = [await core.registered(), await tcpPhone(options)];
  const watch = await watching(callee);
  const { outgoing, incoming } = await connect(caller, callee);
  for (let round = 0; round < 2; round++) {
    await callee.disconnect();
    await callee.registerAfresh();
    expect((await nextNotify(watch)).summary).toEqual([`${callee.identity} active active/refreshed`]);
    expect([(await outgoing.send('INFO')).status, (await incoming.requests.take()).method]).toEqual([200, 'INFO']);
  }
  // By now the call would have been released, had it lost its binding.
  await sleep(2000);
  expect([(await outgoing.hangUp()).status, await contactsOf(callee)]).toEqual([200, [expect.any(String)]]);
});

test('a new call and a BYE wait for a phone that is about to register again', async () => {
  const [caller, callee] = [await core.registered(), await tcpPhone()];
  const first = await connect(caller, callee);
  await callee.disconnect();
  const [ended, second] = [first.outgoing.hangUp(), connect(caller, callee)];
  await sleep(1000);
  await callee.registerAfresh();
  expect([(await ended).status, (await (await second).outgoing.hangUp()).status]).toEqual([200, 200]);
});

test('a call does not follow the user to another phone', async () => {
  const [caller, callee] = [await core.registered(), await tcpPhone()];
  const { outgoing } = await connect(caller, callee);
  await callee.disconnect();
  await tcpPhone({ subscriber: callee.options.subscriber });
  expect([480, 481]).toContain((await outgoing.send('INFO')).status);
});

test('a phone without NAT that has not noticed the close is dialled at its Contact', async () => {
  const [caller, callee] = [await core.registered(), await tcpPhone({ nat: false })];
  const first = await connect(caller, callee);
  await callee.disconnect();
  const second = await connect(caller, callee);
  await callee.disconnect();
  expect([(await first.outgoing.hangUp()).status, (await second.outgoing.hangUp()).status]).toEqual([200, 200]);
});

test('no other address is dialled than the one that the phone has registered from', async () => {
  const [caller, callee, victim] = [await core.registered(), await tcpPhone(), await core.peer()];
  await callee.registerAfresh((request) => request.set('Contact', `<sip:${victim.hostPort};transport=tcp>`));
  await callee.disconnect();
  expect([(await caller.call(callee.identity).final).status, victim.connections]).toEqual([480, []]);
});

test('a binding ends, and its call with it, once its connection has been gone for 90 s', async () => {
  const [caller, gone, staying] = [await core.registered(), await tcpPhone(), await tcpPhone()];
  const { outgoing } = await connect(caller, gone);
  await gone.disconnect();
  const onlooker = await core.phone(gone.options.subscriber);
  await sleep(80_000);
  expect(await contactsOf(onlooker)).toHaveLength(1);
  await eventually(async () => expect(await contactsOf(onlooker)).toEqual([]), 40_000);
  expect([(await outgoing.requests.take()).method, await contactsOf(staying)]).toEqual(['BYE', [expect.any(String)]]);
}, 180_000);
