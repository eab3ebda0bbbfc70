import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { connect as connectSocket, createServer } from 'node:net';
import { join } from 'node:path';
import { AssignmentType, Rpcs } from '@cordboard/contracts';
import { Cx, CX_APPLICATION, CX_PREAMBLE, CxCommand } from '@cordboard/cx';
import { Base, decodeMessage, MessageFramer } from '@cordboard/diameter';
import { freePort } from '@cordboard/runtime';
import { describeWith, eventually, programPath } from '@cordboard/testing';
import { AKA, connect, contactsOf, DOMAIN, Run, useCore } from '@cordboard/testing/core';
import { resultOf } from '../support/diameter-peer';

const CONFIGURATION = `
Identity = "dra.${DOMAIN}"; Realm = "${DOMAIN}"; Port = 3869; SecPort = 0; No_SCTP; No_IPv6; TcTimer = 1;
ConnectPeer = "hss.${DOMAIN}" { ConnectTo = "127.0.0.5"; Port = 3868; No_TLS; };
ConnectPeer = "scscf.${DOMAIN}" { ConnectTo = "127.0.0.1"; Port = 3870; No_TLS; };
`;

describeWith(['freeDiameterd', 'unshare', 'ip', 'tshark', 'text2pcap'], 'behind a freeDiameter relay', () => {
  /** Each message that we sent, as it was on the wire. */
  const sent = [];
  const [servers, ourSockets] = [[], []];
  let relay: Run;
  let weMayDial = true;

  function bridge(from, to, ours?: 'near' | 'far') {
    const server = createServer((near) => {
      if (ours === 'near' && !weMayDial) return near.destroy();
      const far = connectSocket(to);
      for (const [a, b] of [
        [near, far],
        [far, near],
      ])
        a.on('error', () => undefined)
          .on('close', () => b.end())
          .pipe(b);
      const [framer, socket] = [new MessageFramer(), { near, far }[ours]];
      if (socket) ourSockets.push(socket.on('data', (chunk) => sent.push(...framer.push(chunk))));
    });
    servers.push(server.listen(from));
  }

  const core = useCore(async ({ folder, ports }) => {
    const [port, listenPort] = [await freePort(), await freePort()];
    const [host, path] = ['127.0.0.1', (name) => ({ path: join(folder, `${name}.sock`) })];
    bridge({ host, port }, path('relay'), 'near');
    bridge(path('scscf'), { host, port: listenPort }, 'far');
    bridge(path('hss'), { host, port: ports.hss });
    writeFileSync(join(folder, 'relay.conf'), CONFIGURATION);
    const script = [join(__dirname, '../support/free-diameter.mjs'), ...['ip', 'freeDiameterd'].map(programPath)];
    const asRoot = process.getuid() === 0 ? [] : ['--map-root-user'];
    relay = new Run('unshare', [...asRoot, '--net', process.execPath, ...script], { cwd: folder });
    await relay.prints(/STATE_OPEN'\s+'hss/);
    // The relay knows one name of ours.
    return {
      replicas: { hssAdapter: 1 },
      hss: { peers: [{ host, port }], listen: { port: listenPort }, maxReconnectMs: 200 },
    };
  });
  afterAll(async () => {
    await relay.stop();
    for (const server of servers) server.close();
  });

  const adapter = async () => (await core.status()).services.find(({ service }) => service === 'hss-adapter');
  /** The lab HSS would address its neighbour, which is the relay. */
  function fromHss(command, avps) {
    const [connection] = core.hss.connections;
    const to = [Base.DestinationHost.of(`scscf.${DOMAIN}`), Base.DestinationRealm.of(DOMAIN)];
    return connection.request(
      command,
      CX_APPLICATION,
      [Base.SessionId.of('hss;1'), ...CX_PREAMBLE, ...connection.origin, ...to, ...avps],
      10_000,
    );
  }

  test('phones register and call, and the HSS pushes a profile and ends a registration', async () => {
    const routes = new Set();
    core.hss.intercept = ({ command, avps }, answer) => (
      routes.add(`${command} ${Base.RouteRecord.in(avps)}`),
      answer()
    );
    const subscriber = core.subscriber({ aka: AKA });
    const caller = await core.registered(subscriber);
    await (await connect(caller, await core.registered())).outgoing.hangUp();
    expect(routes).toEqual(new Set([300, 301, 302, 303].map((command) => `${command} scscf.${DOMAIN}`)));

    const user = Base.UserName.of(subscriber.privateIdentity);
    const charging = Cx.ChargingInformation.of([Cx.PrimaryChargingCollectionFunctionName.of('aaa://cdf.test')]);
    const answers = [
      await fromHss(CxCommand.pushProfile, [user, charging]),
      await fromHss(CxCommand.registrationTermination, [user]),
      await fromHss(CxCommand.registrationTermination, [
        user,
        Cx.AssociatedIdentities.of([Base.UserName.of('other')]),
        Cx.DeregistrationReason.of([Cx.ReasonCode.of(0)]),
      ]),
      await fromHss(CxCommand.locationInfo, [user]),
    ];
    expect(answers.map(resultOf)).toEqual([2001, 5005, 2001, 3001]);
    expect(await contactsOf(caller)).toEqual([]);
  });

  test('the relay dials in when we cannot reach it', async () => {
    weMayDial = false;
    relay.child.kill('SIGUSR2');
    for (const socket of ourSockets) socket.destroy();
    await eventually(async () => expect((await adapter()).detail).toContain(`open from dra.${DOMAIN}`), 30_000);
    await eventually(() => core.registered());
  });

  test('the relay takes our DPR, and tshark finds nothing malformed or unknown in all that we sent', async () => {
    const user = { privateIdentity: 'a@b', publicIdentity: 'sip:a@b' };
    const subscription = {
      callId: 'c',
      from: '<sip:a@b>',
      to: '<sip:a@b>',
      recordRoute: '<sip:p>',
      contact: '<sip:u>',
    };
    const contacts = [{ path: '<sip:p;lr>', contact: '<sip:u>', callId: 'c', firstCseq: 1, subscription }];
    await core.ask(Rpcs.userAuthorization, { ...user, visitedNetwork: 'b', reselection: true, emergency: true });
    await core.ask(Rpcs.locationInfo, { ...user, originating: true, reselection: true });
    await core.ask(Rpcs.multimediaAuth, { ...user, scheme: 'Digest-AKAv1-MD5', resynchronisation: Buffer.alloc(30) });
    await core.ask(Rpcs.serverAssignment, {
      ...user,
      type: AssignmentType.REGISTRATION,
      wildcardedIdentity: 'sip:!.*!@b',
      multipleRegistration: true,
      restoration: { privateIdentity: 'a@b', contacts, authenticationScheme: 'SIP Digest' },
    });
    await core.stop();
    await relay.prints(/'scscf.ims.test' sent a DPR with cause: REBOOTING/);

    const [dump, capture] = ['dump.txt', 'dump.pcap'].map((name) => join(core.folder, name));
    // The last is a control, with an AVP that nobody knows.
    const control = Buffer.from(sent[0]).fill(0x7f, 20, 24);
    writeFileSync(
      dump,
      [...sent, control].map((bytes) => `000000 ${bytes.toString('hex').replace(/../g, '$& ')}\n`).join(''),
    );
    execFileSync('text2pcap', ['-q', '-T', '3868,3868', dump, capture], { stdio: 'pipe' });
    const fields = [
      'diameter.cmd.code',
      'diameter.flags.request',
      'diameter.avp.code',
      '_ws.expert.message',
      '_ws.malformed',
    ];
    const rows = execFileSync(
      'tshark',
      ['-n', '-r', capture, '-T', 'fields', ...fields.flatMap((field) => ['-e', field])],
      { encoding: 'utf8', stdio: 'pipe' },
    )
      .split('\n')
      .slice(0, -1)
      .map((line) => line.split('\t'));
    expect(rows.pop()[3]).toMatch(/Unknown AVP/);
    expect(rows.map(([command]) => Number(command))).toEqual(sent.map((bytes) => decodeMessage(bytes).command));
    const kinds = new Set(rows.map(([command, request]) => command + (/1|True/.test(request) ? 'R' : 'A')));
    expect([...kinds].sort().join(' ')).toBe('257A 257R 280A 280R 282R 300R 301R 302A 302R 303R 304A 305A');
    // RFC 6733 7.5 wants the example of a missing group, in Failed-AVP, to be empty.
    expect(rows.filter((row) => row[3] || row[4])).toEqual([
      ['304', expect.anything(), expect.stringMatching(/,279,615$/), 'Data is empty', ''],
    ]);
  });
});
