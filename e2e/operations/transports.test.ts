import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { describeWith, eventually, requestText } from '@cordboard/testing';
import WebSocket from 'ws';
import { connect, DOMAIN, onOneGateway, OUTSIDE, useCore } from '@cordboard/testing/core';

const closed = (socket) => eventually(() => expect(socket.destroyed).toBe(true));

describe('streams, keep-alives and limits', () => {
  const limits = { messageBytes: 30_000, headers: 40, connections: 8, connectionsPerSource: 5, messageTimeoutMs: 1500 };
  const core = useCore(() => ({ sip: { limits, advertise: ['core.test'] } }));
  const ping = (peer, to, headers = {}) => peer.text(to, 'OPTIONS', `sip:core.test:${core.ports.scscf}`, headers);
  const openWebSocket = async (protocol = 'sip') => {
    const socket = new WebSocket(`ws://127.0.0.1:${core.ports.ws}`, protocol);
    await once(socket, 'open');
    await core.track({ stop: () => socket.terminate() });
    return socket;
  };

  test('messages may be pipelined or split anywhere', async () => {
    const peer = await core.peer();
    const socket = await peer.connect(core.ports.scscf);
    const stream = [1, 2, 3].map((number) => ping(peer, socket, { CSeq: `${number} OPTIONS` })).join('');
    for (const [from, to] of [[0, 7], [7, 500], [500, stream.length - 1], [stream.length - 1]]) {
      socket.write(stream.slice(from, to));
      await sleep(30);
    }
    for (const number of [1, 2, 3]) expect((await peer.next(200)).header('CSeq')).toBe(`${number} OPTIONS`);
  });

  test('a double CRLF gets a single one, and a STUN request the address that it came from', async () => {
    const peer = await core.peer(OUTSIDE);
    const socket = await peer.connect(core.ports.access);
    socket.write('\r\n\r\n');
    expect(String((await once(socket, 'data'))[0])).toBe('\r\n');
    const id = '2112a442000102030405060708090a0b';
    peer.send(core.ports.access, Buffer.from(`00010000${id}`, 'hex'));
    const port = (peer.port ^ 0x2112).toString(16).padStart(4, '0');
    await eventually(() => expect(peer.datagrams[0]?.toString('hex')).toBe(`0101000c${id}002000080001${port}5e12a440`));
  });

  test('the advertised address stands in Via, Record-Route and Service-Route', async () => {
    const [caller, callee] = [await core.pcscf(), await core.pcscf()];
    caller.request(core.ports.scscf, 'INVITE', callee.identity, caller.originating);
    const invite = await callee.next('INVITE');
    invite.reply(486);
    for (const value of [invite.header('Via'), invite.header('Record-Route'), caller.originating.Route])
      expect(value).toContain(`core.test:${core.ports.scscf};`);
  });

  test('a response finds its way on a new connection when the first has closed', async () => {
    const [caller, callee] = [await core.pcscf(), await core.pcscf()];
    const socket = await caller.connect(core.ports.scscf);
    caller.request(socket, 'INVITE', callee.identity, caller.originating);
    const invite = await callee.next('INVITE');
    await once(socket.end(), 'close');
    invite.reply(486);
    expect((await caller.next(486)).source).not.toBe(socket);
  });

  test('a WebSocket needs the subprotocol, and carries text and binary messages', async () => {
    await expect(openWebSocket('chat')).rejects.toThrow(/400/);
    const socket = await openWebSocket();
    for (const binary of [false, true]) {
      socket.send(requestText('OPTIONS', `sip:${DOMAIN}`, { Via: `SIP/2.0/WS x.invalid;branch=z9hG4bK${binary}` }), {
        binary,
      });
      expect(String((await once(socket, 'message'))[0])).toMatch(
        /^SIP\/2.0 200 OK\r\nVia: SIP\/2.0\/WS x.invalid;.*received=127.0.0.1/,
      );
    }
    // Past the time that a message may take: an open connection owes nothing.
    await sleep(limits.messageTimeoutMs + 200);
    expect(socket.readyState).toBe(WebSocket.OPEN);
    socket.send('x'.repeat(limits.messageBytes + 1));
    expect((await once(socket, 'close'))[0]).toBe(1009);
  });

  test('too large a message gets 513, and on a stream the connection closes', async () => {
    const peer = await core.peer();
    peer.send(core.ports.scscf, ping(peer, 0, { X: 'y'.repeat(30_000) }));
    await peer.next(513);
    peer.send(core.ports.scscf, ping(peer, 0, { X: Array(40).fill('y') }));
    await peer.next(513);
    const socket = await peer.connect(core.ports.scscf);
    socket.write(ping(peer, socket, { 'Content-Length': '999999999' }));
    await peer.next(513);
    await closed(socket);
    expect(await core.counters()).toMatchObject({ limit_messageBytes: 3, limit_headers: 1 });
  });

  test('a message or handshake that drips is cut off', async () => {
    const peer = await core.peer();
    const sockets = [await peer.connect(core.ports.scscf), await peer.connect(core.ports.ws)];
    for (const socket of sockets) socket.write('GET / HTTP/1.1\r\nX: ');
    const drip = setInterval(() => sockets.forEach((socket) => socket.writable && socket.write('y')), 100);
    const webSocket = await openWebSocket();
    webSocket.send('OPTIONS', { fin: false });
    webSocket.ping();
    await Promise.all([...sockets.map(closed), once(webSocket, 'close')]).finally(() => clearInterval(drip));
    expect((await core.counters()).limit_messageTimeoutMs).toBe(3);
  });

  onOneGateway('connections are limited for each source and in all, and room comes back', async () => {
    const [greedy, other] = [await core.peer(OUTSIDE), await core.peer('127.0.0.3')];
    const open = async (peer, count) => {
      for (let index = 0; index < count; index++) await peer.connect(core.ports.scscf);
      await closed(peer.connections.at(-1));
      return peer.connections.filter((socket) => !socket.destroyed).length;
    };
    expect([await open(greedy, 6), await open(other, 4)]).toEqual([5, 3]);
    expect(await core.counters()).toMatchObject({ limit_connectionsPerSource: 1, limit_connections: 1 });
    await once(greedy.connections[0].end(), 'close');
    await sleep(100);
    const socket = await greedy.connect(core.ports.scscf);
    socket.write(ping(greedy, socket));
    await greedy.next(200);
  });
});

describeWith(['IPv6'], 'IPv4 and IPv6 together', () => {
  const core = useCore(() => ({ sip: { listen: ['127.0.0.1', '::1'] }, trustedPeers: ['127.0.0.1', '::1/128'] }));

  test.each([
    ['UDP', 'access'],
    ['TCP', 'access'],
    ['UDP', 'icscf'],
    ['TCP', 'icscf'],
  ])('a call crosses between them, over %s to the %s port', async (transport, port) => {
    const callee = await core.registered(undefined, port, {
      transport,
      address: '::1',
      core: { address: '::1', port: core.ports[port] },
    });
    const { incoming, outgoing, invite } = await connect(await core.registered(), callee);
    expect(invite.addresses('Record-Route').map(({ uri }) => uri.host)).toEqual(['::1', '127.0.0.1']);
    expect([(await outgoing.send('UPDATE')).status, (await incoming.hangUp()).status]).toEqual([200, 200]);
  });

  test('WebSocket is served on IPv6', async () => {
    const socket = new WebSocket(`ws://[::1]:${core.ports.ws}`, 'sip');
    await once(socket, 'open');
    socket.send(requestText('OPTIONS', `sip:${DOMAIN}`));
    expect(String((await once(socket, 'message'))[0])).toMatch(/^SIP\/2.0 200 OK\r\n.*received=::1/);
    socket.terminate();
  });
});

describeWith(['openssl'], 'TLS', () => {
  const file = (name) => join(core.folder, name);
  const pem = (name) => ({
    cert: readFileSync(file(`${name}.pem`)),
    key: readFileSync(file(`${name}.key`)),
    ca: readFileSync(file('ca.pem')),
  });
  function issue(name, names, signed = true) {
    const signer = signed ? ['-CA', file('ca.pem'), '-CAkey', file('ca.key')] : [];
    const key = ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:P-256', '-nodes', '-keyout', file(`${name}.key`)];
    execFileSync(
      'openssl',
      [
        'req',
        '-x509',
        ...key,
        '-out',
        file(`${name}.pem`),
        '-subj',
        `/CN=${name}`,
        '-addext',
        `subjectAltName=${names}`,
        ...signer,
      ],
      { stdio: 'pipe' },
    );
  }
  const core = useCore(() => {
    issue('ca', 'DNS:ca.test', false);
    issue('core', 'IP:127.0.0.1');
    issue('partner', 'URI:sip:partner.test');
    issue('other', 'DNS:other.test');
    issue('forged', 'URI:sip:partner.test', false);
    return {
      sip: {
        tls: { cert: file('core.pem'), key: file('core.key'), ca: file('ca.pem'), trustedNames: ['partner.test'] },
      },
    };
  });

  test.each([
    ['a verified certificate with a trusted name', 'partner', 'scscfTls', 200],
    ['a verified certificate with another name', 'other', 'scscfTls', 403],
    ['a certificate that we cannot verify', 'forged', 'scscfTls', 403],
    ['no certificate', undefined, 'scscfTls', 403],
    ['the trusted certificate on the access port', 'partner', 'accessTls', 401],
  ])('%s', async (_, name, port, status) => {
    const [peer, { privateIdentity }] = [await core.peer(OUTSIDE), core.subscriber()];
    const socket = await peer.connect(core.ports[port], name ? pem(name) : { ca: pem('ca').ca });
    const headers = {
      To: `<sip:${privateIdentity}>`,
      Authorization: `Digest username="${privateIdentity}", integrity-protected="auth-done"`,
    };
    expect((await peer.ask(socket, 'REGISTER', `sip:${DOMAIN}`, headers)).status).toBe(status);
  });

  test.each([
    ['partner', 200, ['MESSAGE']],
    ['other', 500, []],
    ['forged', 500, []],
  ])('a next hop for partner.test with the certificate "%s" gives %i', async (name, status, delivered) => {
    const [caller, server] = [
      await core.pcscf(),
      await core.peer(OUTSIDE, { secure: { ...pem(name), requestCert: true } }),
    ];
    core.dns.add('partner.test', 'A', OUTSIDE);
    const sent = caller.request(core.ports.scscf, 'MESSAGE', `sips:x@partner.test:${server.port}`, caller.originating);
    const arrived = await Promise.all(delivered.map((method) => server.next(method)));
    for (const message of arrived) message.reply(200);
    expect([(await caller.finalOf(sent)).status, server.inbox]).toEqual([status, []]);
    expect(arrived.map((message) => message.header('Via').slice(0, 11))).toEqual(delivered.map(() => 'SIP/2.0/TLS'));
  });

  test('secure WebSocket', async () => {
    const socket = new WebSocket(`wss://127.0.0.1:${core.ports.wss}`, 'sip', { ca: pem('ca').ca });
    await once(socket, 'open');
    socket.send(requestText('OPTIONS', `sip:${DOMAIN}`));
    expect(String((await once(socket, 'message'))[0])).toMatch(/^SIP\/2.0 200/);
    socket.terminate();
  });
});
