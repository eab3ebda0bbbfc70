import { eventually, unique } from '@cordboard/testing';
import { connect, originate, OUTSIDE, SINGLE, useCore } from '@cordboard/testing/core';

// A queue is made to stand by freezing one service, which takes a process of its own.
const core = useCore(() => ({ ...SINGLE, compact: false, overload: { minPerSecond: 1 } }));

const withPriority = (value) => (request) => request.set('Resource-Priority', value);

test('while a queue stands, new work is refused, and urgent or begun work is not', async () => {
  const [ordinary, entitled] = [
    await core.registered(undefined, 'access'),
    await core.registered(core.subscriber({ priorities: ['wps.2'] }), 'access'),
  ];
  const [callee, flood, rescuer] = [await core.registered(), await core.pcscf(), await core.phone(core.subscriber())];
  const { outgoing } = await connect(ordinary, callee);
  const message = (phone, edit?) => phone.request('MESSAGE', callee.identity, edit);

  // These users have no criteria, so their requests do not need the service that is held up.
  const ifc = core.pidOf('ifc');
  process.kill(ifc, 'SIGSTOP');
  const flooding = setInterval(() => originate(core, flood, 'MESSAGE', 'sip:nobody@ims.test'), 5);
  /** The flood takes nearly all of the little that is admitted. */
  const refused = (ask) => eventually(async () => expect((await ask()).status).toBe(503));
  const falseClaims = () => core.logs().match(/does not authorise that priority/g)?.length ?? 0;
  try {
    await eventually(async () => expect(JSON.stringify(await core.status())).toMatch(/admitting \d\/s/), 40_000);
    await refused(() => message(ordinary));
    expect(falseClaims()).toBe(0);
    await refused(() => message(ordinary, withPriority('wps.2')));
    await refused(() => message(entitled, withPriority('wps.1')));
    await eventually(() => expect(falseClaims()).toBe(2));
    for (let round = 0; round < 5; round++) {
      expect((await message(entitled, withPriority('wps.3'))).status).toBe(200);
      expect((await outgoing.send('UPDATE')).status).toBe(200);
      const sos = (request) => request.set('Contact', '<sip:a@127.0.0.1:9;sos>');
      expect((await rescuer.register(60, sos)).status).toBe(200);
    }
  } finally {
    process.kill(ifc, 'SIGCONT');
    clearInterval(flooding);
  }
  const waits = flood.inbox.filter(({ status }) => status === 503).map((response) => response.header('Retry-After'));
  expect([...new Set(waits)].sort()).toEqual(['2', '3', '4', '5', '6']);
  await eventually(async () => expect(JSON.stringify(await core.status())).not.toMatch(/admitting/));
  expect((await message(ordinary)).status).toBe(200);
});

test('a client of RFC 7339 is told to reduce while a queue stands, and to stop afterwards', async () => {
  const [client, callee, outsider] = [await core.pcscf(), await core.pcscf(), await core.peer(OUTSIDE)];
  const via = (peer) => ({ Via: `SIP/2.0/UDP ${peer.hostPort};oc;oc-algo="A,loss";branch=z9hG4bK${unique()}` });
  const feedbackIn = (response) => {
    const [, ...values] = /;oc=(\d+);oc-algo="loss";oc-validity=(\d+);oc-seq=(\d+\.\d+)$/.exec(response.header('Via'));
    return values.map(Number);
  };
  const ping = async () => feedbackIn(await client.ask(core.ports.scscf, 'OPTIONS', `sip:scscf.ims.test`, via(client)));

  const sent = originate(core, client, 'INVITE', callee.identity, via(client));
  const invite = await callee.next('INVITE');
  invite.reply(486, { Via: invite.headers('Via').map((one, index) => (index === 1 ? `${one};oc=100` : one)) });
  expect(invite.text).not.toMatch(/;oc/);
  const calm = [feedbackIn(await client.next(100)), feedbackIn(await client.finalOf(sent))];
  expect(calm.map((values) => values.slice(0, 2))).toEqual(Array(2).fill([0, 0]));
  const outside = await outsider.ask(core.ports.icscf, 'MESSAGE', 'sip:nobody@ims.test', via(outsider));
  expect(outside.header('Via')).not.toMatch(/oc=/);

  const ifc = core.pidOf('ifc');
  process.kill(ifc, 'SIGSTOP');
  const flooding = setInterval(() => originate(core, client, 'MESSAGE', 'sip:nobody@ims.test', via(client)), 5);
  try {
    const refusal = await eventually(() => client.next((one) => one.status === 503 && feedbackIn(one)[0] > 80), 40_000);
    expect([refusal.header('Retry-After'), feedbackIn(refusal)[1]]).toEqual([undefined, 1500]);
    expect(feedbackIn(refusal)[2]).toBeGreaterThan(calm[1][2]);
    // 5.10.2: a sender that takes no part.
    const unfair = await eventually(async () => {
      const response = await callee.finalOf(originate(core, callee, 'MESSAGE', 'sip:nobody@ims.test'));
      expect(response.header('Warning')).toMatch(/sheds the share/);
      return response;
    });
    expect([unfair.status, unfair.header('Retry-After')]).toEqual([503, undefined]);
    const urgent = originate(core, client, 'MESSAGE', 'urn:service:sos', via(client));
    expect((await client.finalOf(urgent)).status).toBe(404);
  } finally {
    process.kill(ifc, 'SIGCONT');
    clearInterval(flooding);
  }
  await eventually(async () => expect((await ping()).slice(0, 2)).toEqual([0, 0]));
});

test('a phone keeps the priority that its profile allows, and an outsider none', async () => {
  const [caller, callee] = [
    await core.registered(core.subscriber({ priorities: ['wps.2'] }), 'access'),
    await core.registered(),
  ];
  await caller.request('MESSAGE', callee.identity, withPriority('ets.0, wps.2'));
  await (await core.peer(OUTSIDE)).ask(core.ports.icscf, 'MESSAGE', callee.identity, { 'Resource-Priority': 'wps.2' });
  const received = [await callee.requests.take(), await callee.requests.take()];
  expect(received.map((request) => request.get('Resource-Priority'))).toEqual(['wps.2', undefined]);
});
