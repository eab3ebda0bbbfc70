import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { AssignmentType, CxOutcome, Rpcs } from '@cordboard/contracts';
import { Cx, CxCommand } from '@cordboard/cx';
import { Base, Command, encodeAvps, Flags } from '@cordboard/diameter';
import { freePort } from '@cordboard/runtime';
import { eventually, ROOT } from '@cordboard/testing';
import { connect, contactsOf, DOMAIN, OUTSIDE, Run, SINGLE, useCore } from '@cordboard/testing/core';
import { result, resultOf, ScriptedPeer, Wire } from '../support/diameter-peer';

const { registrationTermination: RTR, pushProfile: PPR } = CxCommand;
const REASON = Cx.DeregistrationReason.of([Cx.ReasonCode.of(0)]);
const USER = Base.UserName.of(`nobody@${DOMAIN}`);
const nameOf = (phone) => Base.UserName.of(phone.options.subscriber.privateIdentity);
let port;

const core = useCore(async ({ ports }) => {
  port = await freePort();
  const peers = [
    { host: '127.0.0.1', port: ports.hss },
    { host: 'caller.test', dial: false, weight: 0 },
  ];
  return { ...SINGLE, hss: { peers, timeoutMs: 1500, listen: { port, allow: ['127.0.0.1'] } } };
});

const dialIn = (to = port) =>
  eventually(async () => {
    const wire = await core.track(Wire.dial(to, 'caller.test'));
    const cea = await wire.cer();
    expect(resultOf(cea)).toBe(2001);
    return Object.assign(wire, { cea });
  });

describe('a request that is wrong', () => {
  const unknown = { code: 9999, vendor: 10_415, mandatory: true, data: Buffer.from('data') };
  const blank = (avp, bytes = 0) => ({ ...avp, data: Buffer.alloc(bytes) });
  /** Built as bytes: each level is an 8-byte header. */
  function nested(depth) {
    const data = Buffer.alloc(8 * depth);
    for (let at = 0; at < data.length; at += 8) {
      data.writeUInt32BE(Base.ExperimentalResult.code, at);
      data.writeUInt32BE(0x40_00_00_00 + data.length - at, at + 4);
    }
    return { ...Base.ExperimentalResult.of([]), data };
  }
  const overlong = (bytes) => (bytes.writeUIntBE(5000, bytes.length - encodeAvps([REASON]).length + 5, 3), bytes);
  const badReason = Cx.ReasonCode.of(77);

  test.each([
    ['an unknown command', 999, [USER], {}, 3001, undefined],
    ['an unknown command of the base protocol', 258, [], { application: 0 }, 3001, undefined],
    ['another application', RTR, [USER, REASON], { application: 16_777_217 }, 3007, undefined],
    ['the E flag', RTR, [USER, REASON], { flags: Flags.request | Flags.error }, 3008, undefined],
    ['an unknown mandatory AVP', RTR, [USER, REASON, unknown], {}, 5001, unknown],
    ['one inside a group', PPR, [USER, Cx.ChargingInformation.of([unknown])], {}, 5001, unknown],
    ['an unknown optional AVP', RTR, [USER, REASON, { ...unknown, mandatory: false }], {}, 2001, undefined],
    ['an unknown reason', RTR, [USER, Cx.DeregistrationReason.of([badReason])], {}, 5004, badReason],
    ['groups 50,000 deep', PPR, [USER, nested(50_000)], {}, 5004, nested(0)],
    ['no User-Name', PPR, [], {}, 5005, blank(USER)],
    ['no Reason-Code', RTR, [USER, blank(REASON)], {}, 5005, blank(badReason, 4)],
    ['two User-Names', RTR, [USER, USER, REASON], {}, 5009, USER],
    ['a number of three bytes', PPR, [USER, blank(Cx.RtrFlags.of(0), 3)], {}, 5014, Cx.RtrFlags.of(0)],
    ['an AVP longer than the message', RTR, [USER, REASON], { edit: overlong }, 5014, blank(REASON)],
  ])('with %s gets its result, and the connection stays', async (_, command, avps, header, code, failed) => {
    const wire = await dialIn();
    const proxy = Base.ProxyInfo.of([Base.ProxyHost.of('proxy.test'), Base.ProxyState.of(Buffer.from('x'))]);
    const answer = await wire.askCx(command, [proxy, ...avps], header);
    expect([resultOf(answer), answer.flags, Base.FailedAvp.in(answer.avps)?.[0]]).toEqual([
      code,
      code >= 3000 && code < 4000 ? Flags.error : 0,
      failed,
    ]);
    expect([answer.avps[0], answer.avps.at(-1)]).toEqual([Base.SessionId.of('session'), proxy]);
    expect(resultOf(await wire.askCx(RTR, [USER, REASON]))).toBe(2001);
  });

  test.each([
    ['another version', (bytes) => bytes.fill(2, 0, 1)],
    ['a length of 16 MiB', (bytes) => bytes.fill(0xff, 1, 4)],
    ['a length of 0', (bytes) => bytes.fill(0, 1, 4)],
  ])('with %s costs its connection, and no other', async (_, edit) => {
    expect(await (await dialIn()).askCx(RTR, [USER, REASON], { edit })).toBe('closed');
    await core.registered();
    expect(core.logs()).not.toContain(`:${core.ports.hss} closed`);
  });
});

test('an address that is not allowed gets no CEA, and the log says why', async () => {
  expect(await Wire.dial(port, 'caller.test', { localAddress: OUTSIDE }).cer()).toBe('closed');
  await eventually(() => expect(core.logs()).toContain(`from ${OUTSIDE} is refused: its address is not allowed`));
});

test('an RTR that is sent again after a failover does not end a newer registration', async () => {
  const [wire, phone] = [await dialIn(), await core.registered()];
  const terminate = (flags) => wire.askCx(RTR, [nameOf(phone), REASON], { endToEnd: 2 ** 31, flags });
  expect([resultOf(await terminate(Flags.request)), await contactsOf(phone)]).toEqual([2001, []]);
  await phone.register();
  expect(resultOf(await terminate(Flags.request | Flags.retransmitted))).toBe(2001);
  expect(await contactsOf(phone)).toHaveLength(1);
});

test.each([
  ['UAR', CxCommand.userAuthorization, 480],
  ['MAR', CxCommand.multimediaAuth, 504],
  ['SAR', CxCommand.serverAssignment, 504],
])(
  'an HSS that is silent to the %s fails the REGISTER, and the registration stays as it was',
  async (_, silentTo, status) => {
    const [phone, caller] = [await core.registered(), await core.registered()];
    const bindings = async () => (await contactsOf(phone)).map((line) => line.replace(/expires=\d+/, ''));
    const before = await bindings();
    core.hss.intercept = ({ command }, answer) => (command === silentTo ? new Promise(() => undefined) : answer());
    const moved = await core.phone(phone.options.subscriber);
    const response = await moved.register();
    expect([response.status, response.get('Warning')]).toEqual([
      status,
      expect.stringMatching(/no answer within 1500 ms/),
    ]);
    core.hss.intercept = (_request, answer) => answer();
    expect([before.length, await bindings()]).toEqual([1, before]);
    await (await connect(caller, phone)).outgoing.hangUp();
  },
);

test('a malformed answer fails its request with the reason', async () => {
  core.hss.intercept = () => [{ ...Base.ExperimentalResult.of([]), data: Buffer.from('short') }];
  const { result } = await core.ask(Rpcs.locationInfo, { publicIdentity: 'sip:a@b' });
  expect(result).toMatchObject({ outcome: CxOutcome.FAILED, detail: expect.stringMatching(/malformed/) });
});

describe('a message that is too large', () => {
  const profile = Cx.UserData.of(Buffer.alloc(3_000_001, ' '));

  test('fails its own request, and none of those that share the link', async () => {
    const phone = await core.registered();
    core.hss.intercept = ({ avps }, answer) =>
      Cx.PublicIdentity.in(avps) === 'sip:large@b' ? [result(2001), profile] : answer();
    const [large, known] = ['sip:large@b', phone.options.subscriber.publicIdentities[0]];
    const answers = await Promise.all([
      core.ask(Rpcs.serverAssignment, { publicIdentity: large, type: AssignmentType.REGISTRATION }),
      core.ask(Rpcs.locationInfo, { publicIdentity: large }),
      core.ask(Rpcs.locationInfo, { publicIdentity: known }),
    ]);
    expect(answers.map(({ result }) => CxOutcome[result.outcome])).toEqual(['TOO_MUCH_DATA', 'FAILED', 'SUCCESS']);
    expect(answers[0].result.detail).toMatch(/^the answer has 3000\d+ bytes, and a message may have 786432$/);
    expect(core.logs()).not.toContain(`:${core.ports.hss} closed`);
  });

  test('gets DIAMETER_ERROR_TOO_MUCH_DATA if it is a PPR, with the Proxy-Info that came after the profile', async () => {
    const wire = await dialIn();
    const proxy = Base.ProxyInfo.of([Base.ProxyHost.of('proxy.test'), Base.ProxyState.of(Buffer.from('x'))]);
    const { avps } = await wire.askCx(PPR, [USER, profile, proxy]);
    expect([avps[0], Base.ExperimentalResultCode.in(Base.ExperimentalResult.in(avps)), avps.at(-1)]).toEqual([
      Base.SessionId.of('session'),
      5008,
      proxy,
    ]);
    expect(resultOf(await wire.askCx(RTR, [USER, REASON, profile]))).toBe(5012);
    expect(resultOf(await wire.askCx(RTR, [USER, REASON]))).toBe(2001);
  });
});

test.each([
  ['AUTHENTICATION_FAILURE', true],
  ['AUTHENTICATION_TIMEOUT', true],
  ['DEREGISTRATION_TOO_MUCH_DATA', false],
])('after a SAR for %s, that the lab HSS keeps a registration is %s', async (name, keeps) => {
  const namesServer = async ({ privateIdentity, publicIdentities: [publicIdentity] }) => {
    const user = { privateIdentity, publicIdentity };
    await core.ask(Rpcs.multimediaAuth, { ...user, scheme: 'Unknown' });
    const { result } = await core.ask(Rpcs.serverAssignment, { ...user, type: AssignmentType[name] });
    expect(result.outcome).toBe(CxOutcome.SUCCESS);
    return (await core.ask(Rpcs.userAuthorization, { ...user, visitedNetwork: DOMAIN })).serverName !== '';
  };
  const [registered, other] = [(await core.registered()).options.subscriber, core.subscriber()];
  expect([await namesServer(registered), await namesServer(other)]).toEqual([keeps, false]);
});

describe('a second replica', () => {
  async function replica() {
    const hss = await core.track(ScriptedPeer.start('second.test'));
    hss.cx = () => [result(2001), Cx.ServerName.of('sip:second')];
    const listenPort = await freePort();
    const env = {
      ...process.env,
      CORDBOARD_CONFIG: join(core.dataDir, 'run/settings.json'),
      CORDBOARD_REPLICA: '1',
      // Less than the bus would wait for a subscriber.
      CORDBOARD_HSS_TIMEOUT_MS: '900',
      CORDBOARD_HSS_LISTEN_PORT: String(listenPort - 1),
      CORDBOARD_HSS_PEERS: JSON.stringify([hss.address, core.settings.hss.peers[1]]),
    };
    const run = await core.track(new Run(process.execPath, [join(ROOT, 'dist/hss-adapter.js')], { env }));
    await run.prints(/open to second.test/);
    await run.prints(/"msg":"started"/);
    return { hss, run, listenPort };
  }
  const locate = (count) =>
    Promise.all(Array.from({ length: count }, () => core.ask(Rpcs.locationInfo, { publicIdentity: 'sip:a@b' })));
  const outcomes = (answers) => new Set(answers.map(({ result }) => CxOutcome[result.outcome]));

  test('has its own name and port, and sends a DPR on SIGTERM', async () => {
    const { hss, run, listenPort } = await replica();
    const names = [hss.wire.seen[0], (await dialIn(listenPort)).cea, (await dialIn()).cea].map(({ avps }) =>
      Base.OriginHost.in(avps),
    );
    expect(names).toEqual([`scscf-1.${DOMAIN}`, `scscf-1.${DOMAIN}`, `scscf.${DOMAIN}`]);
    expect([await run.stop(), hss.wire.seen.at(-1).command]).toEqual([0, Command.disconnectPeer]);
  });

  test('answers an RTR and a PPR with only a private identity, and not before the commit', async () => {
    const [gone, changed] = [await core.registered(), await core.registered()];
    const { hss, run } = await replica();
    const charging = Cx.ChargingInformation.of([Cx.PrimaryChargingCollectionFunctionName.of('aaa://new.test')]);
    const commits = async () =>
      JSON.parse((await core.request('$JS.API.STREAM.INFO.REGISTRATIONS')).string()).state.last_seq;
    const before = await commits();
    process.kill(core.pidOf('registrar'), 'SIGSTOP');
    const answers = [hss.wire.askCx(RTR, [nameOf(gone), REASON]), hss.wire.askCx(PPR, [nameOf(changed), charging])];
    const early = await Promise.race([...answers, sleep(300, 'none')]);
    process.kill(core.pidOf('registrar'), 'SIGCONT');
    expect([early, ...(await Promise.all(answers)).map(resultOf)]).toEqual(['none', 2001, 2001]);
    expect(await commits()).toBe(before + 2);
    await run.stop();
    expect(await contactsOf(gone)).toEqual([]);
  });

  test('without a peer fails no request while another has one, and when none has, all fail with the reason', async () => {
    const { hss, run } = await replica();
    expect(outcomes(await locate(30))).toEqual(new Set(['SUCCESS', 'USER_UNKNOWN']));
    // It loses its peer with requests under way.
    hss.cx = () => hss.stop();
    expect(outcomes([...(await locate(30)), ...(await locate(30))])).toEqual(new Set(['USER_UNKNOWN']));
    await run.prints(/closed/);

    await core.hss.stop();
    await eventually(() => expect(core.logs()).toContain(`:${core.ports.hss} closed`));
    expect(new Set((await locate(30)).map(({ result }) => result.detail))).toEqual(new Set(['no HSS peer is open']));
    expect((await (await core.phone(core.subscriber())).register()).status).toBe(480);
  });
});
