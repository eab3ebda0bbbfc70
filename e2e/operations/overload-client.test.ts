import { setTimeout as sleep } from 'node:timers/promises';
import { originate, rawCall, RawPeer, useCore } from '@cordboard/testing/core';
import { trafficOf } from '../support/load-control';

/** An application server that gives feedback in Via. */
let busy: RawPeer;
const core = useCore(async () => {
  busy = await RawPeer.start('127.0.0.3');
  return {
    replicas: { sipGateway: 3 },
    trustedPeers: ['127.0.0.1', '127.0.0.3'],
    loadControl: { servers: ['127.0.0.3'] },
  };
});
afterAll(() => busy.stop());
const { callerOf, message, statuses, everywhere, explained } = trafficOf(core);

describe('as a client of RFC 7339', () => {
  let sequence = 1;
  const asking = (percent, validity = 60_000, seq = ++sequence) =>
    `;oc=${percent};oc-algo="loss";oc-validity=${validity};oc-seq=${seq}.0`;
  const PRIORITY = { 'Resource-Priority': 'wps.2' };
  /** At 100% no request gets through, so the feedback comes in the responses to a call that keeps ringing. */
  let ringing, waiting;
  async function ask(feedback) {
    const [top, ...others] = ringing.headers('Via');
    ringing.reply(180, { Via: [top.replace(/;oc;.*/, feedback), ...others] });
    await waiting.next(180);
    await sleep(200);
  }
  beforeEach(async () => {
    waiting = await callerOf(busy);
    originate(core, waiting, 'INVITE', 'tel:+15550100');
    ringing = await busy.next('INVITE');
    ringing.reply(100);
  });
  afterEach(async () => {
    await ask(asking(0, 0));
    ringing.reply(486);
    await busy.next('ACK');
  });

  test('only the listed servers are asked for feedback, and believed', async () => {
    const other = await core.peer();
    const [first, second] = [await callerOf(busy), await callerOf(other)];
    expect((await message(first, busy)).request.header('Via')).toMatch(/;oc;oc-algo="loss"$/);
    const sent = originate(core, second, 'MESSAGE', 'tel:+15550100');
    const request = await other.next('MESSAGE');
    expect(request.header('Via')).not.toMatch(/;oc/);
    request.reply(202, { Via: request.headers('Via').map((via) => via + asking(100)) });
    expect((await second.finalOf(sent)).header('Via')).toBe(sent.header('Via'));
    await everywhere(202, second, other);
  });

  test('every gateway holds back until a later value ends it', async () => {
    const caller = await callerOf(busy);
    await ask(asking(100));
    expect(await statuses(caller, busy)).toEqual(Array(12).fill(503));
    const refusal = await message(caller, busy);
    expect([refusal.header('Retry-After'), refusal.header('Warning')]).toEqual([
      undefined,
      '399 cordboard "the next hop asks for 100% less"',
    ]);
    for (const ignored of [asking(0, 0, 1), asking(101), asking('x'), asking(0).replace('loss', 'rate')]) {
      await ask(ignored);
      expect(await statuses(caller, busy, {}, 3)).toEqual([503, 503, 503]);
    }
    expect((await core.counters()).oc_malformed).toBe(3);
    await ask(asking(100, 0));
    await everywhere(202, caller, busy);
  });

  test('a share is held back, and only while the value is valid', async () => {
    const caller = await callerOf(busy);
    await statuses(caller, busy, {}, 120);
    await ask(asking(40));
    const held = (await statuses(caller, busy, {}, 60)).filter((status) => status === 503);
    // A little more than 24, to make up for the requests that are spared.
    expect(held.length).toBeGreaterThanOrEqual(21);
    expect(held.length).toBeLessThanOrEqual(31);
    await ask(asking(100, 300));
    await everywhere(202, caller, busy);
  });

  test('a call goes on without a server that it is held back from, if default handling says so', async () => {
    const [caller, callee] = [await callerOf(busy, 'continue'), await core.pcscf()];
    await ask(asking(100));
    const sent = originate(core, caller, 'INVITE', callee.identity);
    (await callee.next('INVITE')).reply(200, { Contact: `<sip:ue@${callee.hostPort}>` });
    expect((await caller.finalOf(sent)).status).toBe(200);
    await explained(sent, /RFC 7339 5.5/);
    expect(busy.inbox.filter(({ method }) => method === 'INVITE')).toEqual([]);
  });

  test('urgent requests are held back only once the ordinary ones do not make up the share', async () => {
    const caller = await callerOf(busy);
    const SOS = { uri: 'urn:service:sos' };
    await statuses(caller, busy, {}, 60);
    await ask(asking(50));
    expect(await statuses(caller, busy, { headers: PRIORITY }, 6)).toEqual(Array(6).fill(202));
    expect(await statuses(caller, busy, SOS, 3)).toEqual([202, 202, 202]);
    await ask(asking(100));
    expect(await statuses(caller, busy, { headers: PRIORITY }, 3)).toEqual([503, 503, 503]);
    expect(await statuses(caller, busy, SOS, 3)).toEqual([503, 503, 503]);
  });

  test('and so are requests inside a dialog', async () => {
    const [caller, far] = [await core.pcscf(), await core.peer(busy.address)];
    const { send } = await rawCall(core, caller, Object.assign(far, { identity: `sip:far@${far.hostPort}` }));
    async function info(cseq, feedback) {
      const sent = send('INFO', cseq);
      const request = await far.next('INFO');
      const [top, ...others] = request.headers('Via');
      request.reply(200, { Via: [top.replace(/;oc;.*/, feedback), ...others] });
      return (await caller.finalOf(sent)).status;
    }
    expect([await info(2, asking(50)), await info(3, asking(50)), await info(4, asking(100))]).toEqual([200, 200, 200]);
    const refusal = await caller.finalOf(send('INFO', 5));
    expect([refusal.status, refusal.header('Retry-After'), await far.requestsAfterPause()]).toEqual([
      503,
      undefined,
      [],
    ]);
    await explained(refusal, /RFC 7339 5.5/);
  });

  test('a server that keeps failing is only probed, until it responds', async () => {
    const mute = await core.peer(busy.address);
    const caller = await callerOf(mute);
    // One Call-ID, so that one gateway sees them all.
    let cseq = 0;
    const send = () =>
      originate(core, caller, 'MESSAGE', 'tel:+15550100', { 'Call-ID': 'mute', CSeq: `${++cseq} MESSAGE` });
    const arrived = () => new Set(mute.inbox.map((one) => one.header('CSeq'))).size;
    const timedOut = await Promise.all([send(), send(), send()].map((sent) => caller.finalOf(sent)));
    const stopped = await caller.finalOf(send());
    expect([timedOut.map(({ status }) => status), stopped.status, arrived()]).toEqual([[504, 504, 504], 500, 3]);
    await explained(stopped, /RFC 7339 5.9/);
    await sleep(1000);
    const [probe, beside] = [send(), send()];
    expect((await caller.finalOf(beside)).header('Warning')).toMatch(/only probed/);
    for (const next of [() => probe, send]) {
      const sent = next();
      (await mute.next((one) => one.header('CSeq') === sent.header('CSeq'))).reply(202);
      expect((await caller.finalOf(sent)).status).toBe(202);
    }
  });

  test('another address of the next hop takes what is held back from the first', async () => {
    const [caller, spare] = [await core.pcscf(), await core.peer()];
    core.dns
      .add('_sip._udp.two.test', 'SRV', { target: 'busy.test', port: busy.port, priority: 1, weight: 1 })
      .add('_sip._udp.two.test', 'SRV', { target: 'spare.test', port: spare.port, priority: 2, weight: 1 })
      .add('busy.test', 'A', busy.address)
      .add('spare.test', 'A', spare.address);
    await message(caller, busy, { uri: 'sip:x@two.test', feedback: asking(100) });
    await sleep(200);
    expect((await message(caller, spare, { uri: 'sip:x@two.test' })).status).toBe(202);
  });
});
