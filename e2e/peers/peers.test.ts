import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { encodeMessage, Flags } from '@cordboard/diameter';
import { LabApplicationServer } from '@cordboard/lab';
import { freePort } from '@cordboard/runtime';
import { describeWith, eventually, ROOT, unique } from '@cordboard/testing';
import JsSIP from 'jssip';
import WebSocket from 'ws';
import { AKA, connect, DOMAIN, Run, UNVOUCHED, useCore } from '@cordboard/testing/core';

const core = useCore(() => ({ ...UNVOUCHED, trustedPeers: ['127.0.0.1', '127.0.0.3'] }));

function write(name, text) {
  writeFileSync(join(core.folder, name), text);
  return join(core.folder, name);
}

describeWith(['sipp'], 'SIPp', () => {
  test('registers with AKA, and calls through an application server', async () => {
    const calleePort = await freePort('127.0.0.3');
    async function sipp(name, ...args) {
      const scenario = readFileSync(join(ROOT, `tools/bench/peers/sipp/${name}.xml`), 'utf8')
        .replaceAll(':6060', `:${core.ports.scscf}`)
        .replaceAll('127.0.0.3:5060', `127.0.0.3:${calleePort}`);
      const common = [
        '-sf',
        write(`${name}.xml`, scenario),
        '-ci',
        '127.0.0.1',
        '-nostdin',
        '-timeout',
        '30s',
        '-timeout_error',
      ];
      return core.track(new Run('sipp', [...common, ...args], { cwd: core.folder }));
    }
    const client = async (name, port, rows) =>
      sipp(
        name,
        `127.0.0.1:${port}`,
        '-i',
        '127.0.0.1',
        '-p',
        String(await freePort()),
        '-d',
        '200',
        '-m',
        String(rows.length),
        '-inf',
        write('users.csv', `SEQUENTIAL\n${rows.join('\n')}\n`),
      );

    const service = jest.fn(() => undefined);
    const server = await core.track(LabApplicationServer.start({ service }));
    // SIPp takes only printable keys, and reads them reliably only as text.
    const aka = { k: '41'.repeat(16), op: '42'.repeat(16), amf: '4343' };
    const users = [0, 1].map(
      () =>
        core.subscriber({
          aka,
          criteria: [{ priority: 1, method: 'INVITE', sessionCase: 'originating', server: server.uri }],
        }).privateIdentity,
    );
    const [a, b] = users.map((user) => user.split('@')[0]);
    const logins = users.map(
      (user) =>
        `${user.split('@')[0]};[authentication username=${user} aka_K=${'A'.repeat(16)} aka_OP=${'B'.repeat(16)} aka_AMF=CC];3600`,
    );
    expect(await (await client('register', core.ports.icscf, logins)).exitCode).toBe(0);

    const callee = await sipp('callee', '-i', '127.0.0.3', '-p', String(calleePort), '-m', '2');
    const caller = await client('caller', core.ports.scscf, [`${a};${b}`, `${b};${a}`]);
    expect([await caller.exitCode, await callee.exitCode, service.mock.calls.length]).toEqual([0, 0, 2]);
  });
});

describeWith(['baresip'], 'baresip', () => {
  async function baresip({ privateIdentity, password }, transport, authUser, ...args) {
    const folder = join(core.folder, unique('baresip'));
    mkdirSync(folder);
    const modules = ['g711', 'ausine', 'aufile'].map((name) => `module ${name}.so`);
    const config = [
      `sip_listen 127.0.0.1:${await freePort()}`,
      'net_interface 127.0.0.1',
      `dns_server ${core.dns.address}`,
      'module_path /usr/lib/baresip/modules',
      ...modules,
      'module stdio.so',
      'module_tmp account.so',
      'module_app menu.so',
      'audio_source ausine,440',
      `audio_player aufile,${folder}/heard.wav`,
      'audio_alert aufile,/dev/null',
      'ausrc_srate 48000',
      'ausrc_channels 2',
    ];
    writeFileSync(join(folder, 'config'), `${config.join('\n')}\n`);
    const outbound = `sip:127.0.0.1:${core.ports.access};transport=${transport}`;
    writeFileSync(
      join(folder, 'accounts'),
      `<sip:${privateIdentity}>;auth_user=${authUser};auth_pass=${password};outbound="${outbound}";answermode=auto\n`,
    );
    const run = await core.track(
      new Run('baresip', ['-f', folder, '-4', ...args], { stdio: ['pipe', 'pipe', 'pipe'] }),
    );
    return run;
  }

  test.each(['udp', 'tcp'])('two of them register with digest and call each other over %s', async (transport) => {
    const [carol, dave] = [core.subscriber(), core.subscriber()];
    const callee = await baresip(dave, transport, dave.privateIdentity);
    await callee.prints(/200 OK.*1 binding/);
    const caller = await baresip(carol, transport, carol.privateIdentity.split('@')[0]);
    await caller.prints(/200 OK.*1 binding/);
    caller.child.stdin.write(`/dial sip:${dave.privateIdentity}\n`);
    await Promise.all([caller, callee].map((run) => run.prints(/Call established/)));
    callee.child.stdin.write('/hangup\n');
    await caller.prints(/session closed|terminated/);
    await Promise.all([caller.stop(), callee.stop()]);
    await eventually(async () => expect(JSON.stringify(await core.status())).not.toContain(dave.privateIdentity));
  });
});

describe('JsSIP over WebSocket', () => {
  const SDP = 'v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nt=0 0\r\nm=audio 9 RTP/AVP 0\r\nc=IN IP4 127.0.0.1\r\n';
  /** JsSIP's signalling is real. Only the browser's media stack, which plays no part in it, is stood in for. */
  class NoMedia extends EventTarget {
    signalingState = 'stable';
    iceGatheringState = 'complete';
    localDescription;
    createOffer = async () => ({ type: 'offer', sdp: SDP });
    createAnswer = async () => ({ type: 'answer', sdp: SDP });
    setLocalDescription = async (description) => void (this.localDescription = description);
    setRemoteDescription = async () => undefined;
    close = () => undefined;
  }
  const silent = { mediaConstraints: { audio: false, video: false } };
  const RTCSessionDescription = function (description) {
    return description;
  };
  beforeAll(() =>
    Object.assign(globalThis, { WebSocket, RTCPeerConnection: NoMedia, RTCSessionDescription, window: globalThis }),
  );

  async function browser({ privateIdentity, password }) {
    const sockets = [new JsSIP.WebSocketInterface(`ws://127.0.0.1:${core.ports.ws}`)];
    const agent = await core.track(
      new JsSIP.UA({ sockets, uri: `sip:${privateIdentity}`, authorization_user: privateIdentity, password }),
    );
    agent.start();
    await once(agent, 'registered');
    return Object.assign(agent, { identity: `sip:${privateIdentity}` });
  }

  async function leave(agent) {
    agent.unregister();
    await once(agent, 'unregistered');
  }

  test('two of them register with digest and call each other', async () => {
    const [caller, callee] = [await browser(core.subscriber()), await browser(core.subscriber())];
    const ringing = once(callee, 'newRTCSession');
    const outgoing = caller.call(callee.identity, silent);
    const [{ session: incoming, request }] = await ringing;
    expect(request.getHeader('P-Asserted-Identity')).toBe(`<${caller.identity}>`);
    incoming.answer(silent);
    await once(incoming, 'confirmed');
    incoming.terminate();
    expect((await once(outgoing, 'ended'))[0]).toMatchObject({ originator: 'remote', cause: 'Terminated' });
    await Promise.all([caller, callee].map(leave));
  });

  test('a UDP phone calls one', async () => {
    const [caller, callee] = [await core.registered(undefined, 'access'), await browser(core.subscriber())];
    const call = caller.call(callee.identity);
    const [{ session }] = await once(callee, 'newRTCSession');
    session.answer(silent);
    await once(session, 'confirmed');
    expect((await call.hangUp()).status).toBe(200);
    await leave(callee);
  });
});

describeWith(['tshark', 'text2pcap'], 'Wireshark', () => {
  function dissect(packets, header, ...fields) {
    const dump = packets.map((bytes) => `000000 ${bytes.toString('hex').replace(/../g, '$& ')}\n`).join('');
    execFileSync('text2pcap', ['-q', ...header, write('dump.txt', dump), join(core.folder, 'dump.pcap')], {
      stdio: 'pipe',
    });
    const args = [
      '-n',
      '-r',
      join(core.folder, 'dump.pcap'),
      '-T',
      'fields',
      ...fields.flatMap((field) => ['-e', field]),
    ];
    return execFileSync('tshark', args, { encoding: 'utf8', stdio: 'pipe' })
      .split('\n')
      .slice(0, -1)
      .map((line) => line.split('\t'));
  }

  test('finds nothing malformed or unknown in the Cx and SIP of two registrations and a call', async () => {
    const [cx, sip] = [[], []];
    core.hss.intercept = (request, answer) => {
      const avps = answer();
      cx.push(encodeMessage(request), encodeMessage({ ...request, flags: Flags.proxiable, avps }));
      return avps;
    };
    const tap = (direction, bytes) => direction === 'in' && sip.push(bytes);
    const caller = await core.registered(core.subscriber({ aka: AKA, chargingFunction: 'aaa://cdf.test' }), 'icscf', {
      tap,
    });
    await (await connect(caller, await core.registered(undefined, 'access', { tap }))).outgoing.hangUp();

    const diameter = dissect(
      cx,
      ['-T', '3868,3868'],
      'diameter.cmd.code',
      '_ws.expert.message',
      '_ws.malformed',
      'diameter.Digest-Realm',
    );
    expect(new Set(diameter.map(([command]) => command))).toEqual(new Set(['300', '301', '302', '303']));
    expect(diameter.flatMap((row) => row.slice(1)).filter(Boolean)).toEqual([DOMAIN]);
    const messages = dissect(sip, ['-u', '5060,5060'], 'sip.CSeq.method', '_ws.malformed');
    expect(new Set(messages.flat())).toEqual(new Set(['REGISTER', 'INVITE', 'ACK', 'BYE', '']));
  });
});
