// resolvers.test.ts runs this in a network and mount namespace, where the system's resolver files and port 53 are its own.
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { networkInterfaces, tmpdir } from 'node:os';
import { join } from 'node:path';
import { TLSSocket } from 'node:tls';
import { connectToNats } from '@cordboard/bus';
import { DnsClient, Locator, parseUri } from '@cordboard/sip';
import { eventually, TestDns } from '@cordboard/testing';
import { connect, criteriaFor, originate, SINGLE, useCore } from '@cordboard/testing/core';
import { selfSigned } from '../support/certificates';
import { systemClock } from '@cordboard/time';

if (Object.keys(networkInterfaces()).length > 0) throw new Error('this needs a new network namespace');

const folder = mkdtempSync(join(tmpdir(), 'cordboard-names-'));
const write = (name, text) => writeFileSync(join(folder, name), text);
let dns: TestDns;

function configure(options = '') {
  write('hosts', '127.0.0.1 localhost listed.test\n');
  write('resolv.conf', `nameserver 127.0.0.1\nsearch one.test two.test\n${options}\n`);
  dns.edit = (reply) => reply;
  dns.queries.length = 0;
}

beforeAll(async () => {
  execFileSync('ip', ['link', 'set', 'lo', 'up']);
  dns = await TestDns.start(53);
  configure();
  for (const name of ['hosts', 'resolv.conf']) execFileSync('mount', ['--bind', join(folder, name), `/etc/${name}`]);
  dns
    .add('here.two.test', 'A', '127.0.0.1')
    .add('far.test', 'A', '127.0.0.21')
    .add('far.test.one.test', 'A', '127.0.0.22')
    .add('only.test.one.test', 'A', '127.0.0.23')
    .add('both.one.test', 'A', '127.0.0.24')
    .add('both.two.test', 'AAAA', '::1')
    .add('_sip._udp.srv.test', 'SRV', { priority: 1, port: 7001, target: 'far.test' })
    .add('_sip._udp.srv.test', 'SRV', { priority: 2, port: 7002, target: 'only.test' });
});
afterEach(() => configure());
afterAll(() => {
  dns.stop();
  rmSync(folder, { recursive: true });
});

describe('the locator', () => {
  const locatorFor = (client) =>
    new Locator({ dns: client, clock: systemClock, transports: ['UDP'], families: ['A', 'AAAA'], deadMs: 0 });
  const locate = async (uri, client = new DnsClient([], systemClock)) =>
    (await locatorFor(client).locate(parseUri(uri))).map(({ address }) => address);

  test.each([
    ['sip:here', 1, ['127.0.0.1']],
    ['sip:both', 1, ['127.0.0.24']],
    ['sip:far.test', 1, ['127.0.0.21']],
    ['sip:only.test', 1, ['127.0.0.23']],
    ['sip:far.test', 5, ['127.0.0.22']],
    ['sip:far.test.', 5, ['127.0.0.21']],
    ['sip:only.test.', 1, []],
    ['sip:srv.test', 5, ['127.0.0.21']],
  ])('finds %s with ndots:%i at %j', async (uri, ndots, expected) => {
    configure(`options ndots:${ndots}`);
    expect(await locate(uri)).toEqual(expected);
  });

  test('takes no other host for a name that is silent, and gets past a search domain that is', async () => {
    dns.silence(/ far\.test$/);
    await expect(locate('sip:far.test:9')).rejects.toThrow('no DNS server answered for A far.test');
    configure('options ndots:5');
    dns.silence(/one\.test$/);
    expect(await locate('sip:far.test:9')).toEqual(['127.0.0.21']);
  });

  test('follows a change to the hosts file, which goes before DNS', async () => {
    const client = new DnsClient([], systemClock);
    expect(await locate('sip:far.test', client)).toEqual(['127.0.0.21']);
    write('hosts', '127.0.0.25 FAR.test\n');
    expect(await locate('sip:far.test', client)).toEqual(['127.0.0.25']);
  });

  test('does not wait for a silent DNS to tell of a host in the hosts file', async () => {
    dns.silence(/./);
    expect([await locate('sip:listed.test'), dns.queries]).toEqual([['127.0.0.1'], ['NAPTR listed.test']]);
  });
});

test('a connection to NATS follows its name to another address, and passes over a name that has none', async () => {
  /** As much of a server as a client needs to connect. */
  const serverAt = async (address) => {
    const sockets = [];
    const server = createServer((socket) => {
      sockets.push(socket.on('error', () => undefined));
      socket.on('data', (bytes) => bytes.includes('PING') && socket.write('PONG\r\n'));
      socket.write(`INFO ${JSON.stringify({ version: '2.10.0', server_name: address, max_payload: 1024 })}\r\n`);
    });
    await once(server.listen(4222, address), 'listening');
    write('hosts', `${address} moving.test\n`);
    return () => (server.close(), sockets.forEach((socket) => socket.destroy()));
  };
  const stopFirst = await serverAt('127.0.0.31');
  const settings = { nats: { url: 'nowhere.test,moving.test', tls: {}, inboxPrefix: '_INBOX' } };
  const nats = await connectToNats(settings as never, 'test');
  expect(nats.info.server_name).toBe('127.0.0.31');
  const stopSecond = await serverAt('127.0.0.32');
  stopFirst();
  await eventually(() => expect(nats.info?.server_name).toBe('127.0.0.32'));
  await nats.close();
  stopSecond();
});

test('a NATS node must show the certificate of its own name, not that of another in nats.url', async () => {
  const { cert, key } = selfSigned(folder, 'a', 1, 'DNS:a.test');
  const server = createServer((plain) => {
    plain.write(`INFO ${JSON.stringify({ version: '2.10.0', max_payload: 1024, tls_required: true })}\r\n`);
    const socket = new TLSSocket(plain, { isServer: true, cert: readFileSync(cert), key: readFileSync(key) });
    socket.on('error', () => undefined).on('data', (bytes) => bytes.includes('PING') && socket.write('PONG\r\n'));
  });
  await once(server.listen(4222, '127.0.0.33'), 'listening');
  write('hosts', '127.0.0.33 a.test b.test\n');
  const connectTo = (url) =>
    connectToNats({ nats: { url, tls: { ca: cert }, inboxPrefix: '_INBOX' } } as never, 'test');
  await (await connectTo('tls://a.test:4222,tls://b.test:4999')).close();
  await expect(connectTo('tls://b.test:4222,tls://a.test:4999')).rejects.toThrow(/cannot connect/);
  server.close();
});

describe('a core without dns.servers', () => {
  const silentPeers = [1, 2, 3, 4, 5, 6].map((one) => `hss${one}.silent`);
  const core = useCore(({ ports }) => {
    dns.silence(/silent/);
    const peers = [...silentPeers, 'here'].map((host) => ({ host, port: ports.hss }));
    return { ...SINGLE, dns: { servers: [] }, hss: { peers } };
  });

  test('reaches its HSS by name, without waiting for the peers whose names are silent', () => {
    const before = dns.queries.slice(0, dns.queries.indexOf('A here.two.test'));
    // Each once: none has come to its second attempt.
    expect(before.filter((query) => /^A .*silent/.test(query)).sort()).toEqual(silentPeers.map((one) => `A ${one}`));
  });

  test('a service finds NATS and PostgreSQL in the search domains', async () => {
    const { nats, postgres } = JSON.parse(readFileSync(join(core.dataDir, 'run/settings.json'), 'utf8'));
    dns.add('nats.two.test', 'A', '127.0.0.1').add('postgres.two.test', 'A', '127.0.0.1');
    await core.replica('projector', {
      CORDBOARD_REPLICA: 'second',
      CORDBOARD_NATS_URL: nats.url.replace('127.0.0.1', 'nats'),
      CORDBOARD_POSTGRES_URL: postgres.url.replace('127.0.0.1', 'postgres'),
    });
    expect(dns.queries).toEqual(expect.arrayContaining(['A nats.two.test', 'A postgres.two.test']));
  });

  test("calls to silent domains do not make another user's call skip her servers", async () => {
    dns.silence(/silent/);
    const [other, callee] = [await core.pcscf(), await core.registered()];
    // A lab server knows its own Route value only by its address.
    const passOn = (request) => void request.shift('Route');
    const servers = [await core.server(passOn), await core.server(passOn)];
    const named = ['here', 'listed.test'].map((host, at) => ({
      server: servers[at].server.replace('127.0.0.1', host),
    }));
    const caller = await core.registered(core.subscriber({ criteria: criteriaFor('originating', ...named) }));
    const stuck = [1, 2, 3, 4, 5, 6].map((one) => originate(core, other, 'INVITE', `sip:x@${one}.silent:5060`));
    await eventually(() => expect(dns.queries).toContain('A 6.silent'));
    await connect(caller, callee);
    expect(servers.map(({ seen }) => seen.length)).toEqual([1, 1]);
    for (const request of stuck) expect((await other.finalOf(request)).status).toBe(500);
  });
});
