import { X509Certificate } from 'node:crypto';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { chmodSync, existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { Rpcs } from '@cordboard/contracts';
import { Base } from '@cordboard/diameter';
import { LabHss } from '@cordboard/lab';
import { freePort } from '@cordboard/runtime';
import { describeWith, eventually, OWN_MOUNTS, unique } from '@cordboard/testing';
import { allReady, CLI, DOMAIN, query, Run, runningSettingsOf, SINGLE, useCore } from '@cordboard/testing/core';
import { selfSigned } from '../support/certificates';
import { result, ScriptedPeer } from '../support/diameter-peer';

jest.setTimeout(90_000);

// Its NATS and PostgreSQL also serve as those of the core that does not run.
const core = useCore(() => SINGLE);
let stopped;

beforeAll(async () => {
  const port = async () => ({ port: await freePort(), tlsPort: await freePort() });
  const access = { ...(await port()), wsPort: await freePort(), wssPort: await freePort() };
  stopped = {
    homeDomain: DOMAIN,
    dataDir: join(core.folder, 'stopped'),
    dns: core.settings.dns,
    sip: { access, icscf: await port(), scscf: await port() },
    api: { grpcPort: await freePort(), httpPort: await freePort() },
    lab: { serverPort: await freePort() },
  };
});

function settingsFile(more, base = stopped) {
  const sections = Object.entries(more).map(([key, value]) => [
    key,
    value.constructor === Object ? { ...base[key], ...value } : value,
  ]);
  const file = join(core.folder, `${unique()}.json`);
  writeFileSync(file, JSON.stringify({ ...base, ...Object.fromEntries(sections) }));
  return file;
}

const cli = (file, ...args) => new Run(process.execPath, [CLI, 'doctor', '--config', file, ...args]);

/** What is not in order, as lines. The kernel's limit and the room on the disk are this machine's, and are left out. */
async function doctor(more = {}, base = stopped) {
  const run = cli(settingsFile(more, base), '--json');
  const exitCode = await run.exitCode;
  const { findings, faults } = JSON.parse(run.output);
  expect(exitCode).toBe(faults > 0 ? 1 : 0);
  const lines = findings.map(({ level, check, text, fix }) => `${level} ${check}: ${text}${fix ? ` FIX ${fix}` : ''}`);
  const problems = lines.filter((line) => !/^(ok|warning kernel|warning disk: only)/.test(line));
  return { problems, text: lines.join('\n') };
}

const finds = async (more, ...patterns) =>
  expect((await doctor(more)).problems).toEqual(patterns.map((pattern) => expect.stringMatching(pattern)));

/** A TCP server that says nothing, unless `greet` does. */
async function tcpServer(greet = (socket) => void socket) {
  const sockets = [];
  const server = createServer((socket) => (sockets.push(socket.on('error', () => undefined)), greet(socket)));
  await once(server.listen(await freePort(), '127.0.0.1'), 'listening');
  await core.track({ stop: () => (server.close(), sockets.forEach((socket) => socket.destroy())) });
  return server.address().port;
}

const LOSES_REQUESTS = /^fault hss: .*only the first request of a TCP segment.* FIX Set "oneAtATime: true"/;

describe('while the core does not run', () => {
  test('good settings pass, and nothing is left behind', async () => {
    const { nats, postgres } = runningSettingsOf(core);
    const hss = await core.track(ScriptedPeer.start('hss.test'));
    core.dns.add('bgcf.test', 'A', '127.0.0.7');
    const { problems, text } = await doctor({
      nats,
      postgres,
      hss: { peers: [hss.address] },
      routing: { bgcf: 'sip:bgcf.test' },
    });
    expect(problems).toEqual([]);
    expect(text).toMatch(
      /are free[^]*is at 127.0.0.7[^]*with JetStream[^]*is PostgreSQL \d+[^]*is hss.test, and offers Cx[^]*not running/,
    );
    expect(hss.wire.seen.map(({ command, avps }) => [command, Base.OriginHost.in(avps)])).toEqual([
      [257, `cordboard-doctor.${DOMAIN}`],
      [280, `cordboard-doctor.${DOMAIN}`],
      [280, `cordboard-doctor.${DOMAIN}`],
      [282, `cordboard-doctor.${DOMAIN}`],
    ]);
    expect(existsSync(stopped.dataDir)).toBe(false);
  });

  test('a warning has its fix, and fails only with --strict', async () => {
    const file = settingsFile({ trustedPeers: ['127.0.0.2'] });
    const plain = cli(file);
    await plain.exitCode;
    expect(plain.output).toMatch(
      /^warning +settings +the lab's application server.*\n +Fix: Add 127.0.0.1[^]*Found no faults and \d warning/,
    );
    expect([await plain.exitCode, await cli(file, '--strict').exitCode]).toEqual([0, 1]);
  });

  test.each([
    [{ homeDomian: 'x' }, [/^fault settings: .*"homeDomian" is not a setting; the nearest is "homeDomain"/]],
    [{ trustedPeers: ['0.0.0.0/0'] }, [/^fault settings: .*anyone may register.* FIX List only/]],
    [{ trustedPeers: ['127.0.0.1', '10.0.0.0/8'] }, [/^warning .*every host in it/, /^warning .*only on loopback/]],
    [{ trustedPeers: ['192.0.2.1'] }, [/^fault .*only on loopback FIX Set sip.listen/, /lab's application server/]],
    [
      { sip: { listen: ['0.0.0.0'], advertise: ['127.0.0.1'] } },
      [/^warning .*trust nobody there/, /^fault .*leads a peer to itself/],
    ],
    [
      { sip: { listen: ['192.0.2.1'] } },
      [/trust nobody/, /^fault ports: .*192.0.2.1: this machine has no such address/],
    ],
    [{ api: { listen: '0.0.0.0' } }, [/^warning settings: .*without TLS.* FIX Set api.tls.cert/]],
    [{ applicationServers: { sharedCriteria: ['/nonexistent.xml'] } }, [/^fault settings: .*nonexistent.xml/]],
    [
      { nats: { serverBinary: '/nonexistent' }, postgres: { binDir: '/nonexistent' } },
      [/^fault nats: nats.serverBinary/, /^fault postgres: postgres.binDir/],
    ],
    [{ dataDir: join(__filename, 'data') }, [/^fault disk: .*is not a directory/]],
  ])('%j', (more, patterns) => finds(more, ...patterns));

  test('ports that are taken or given twice, and a Diameter port that is open to all', async () => {
    const [taken, twice] = [await tcpServer(), stopped.api.grpcPort];
    await finds(
      {
        api: { httpPort: taken },
        lab: { hssPort: twice },
        hss: { listen: { address: '0.0.0.0', port: await freePort(), allow: ['0.0.0.0/0'] } },
      },
      /^fault settings: hss.listen.allow lets anyone/,
      new RegExp(`^fault ports: .*:${taken} \\(api.httpPort\\): it is already in use FIX Stop what holds it`),
      /^fault ports: api.grpcPort and lab.hssPort both ask/,
    );
  });

  test('secrets that are damaged, or that others may read', async () => {
    const dataDir = join(core.folder, 'loose');
    mkdirSync(dataDir);
    writeFileSync(join(dataDir, 'secrets.json'), readFileSync(join(core.dataDir, 'secrets.json')));
    chmodSync(join(dataDir, 'secrets.json'), 0o644);
    await finds({ dataDir }, /^warning disk: other users may read .* FIX Run "chmod 600/);
    writeFileSync(join(dataDir, 'secrets.json'), '{');
    await finds({ dataDir }, /^fault disk: .*is damaged/);
  });

  test('servers that are not there, and names that do not exist', async () => {
    const port = await freePort();
    await finds(
      {
        dns: { servers: [core.dns.address, `127.0.0.1:${port}`] },
        routing: { bgcf: 'sip:nowhere.test' },
        sip: { advertise: ['me.test'] },
        nats: { url: `nats://user:hunter2@127.0.0.1:${port}` },
        postgres: { url: `postgres://user:hunter2@127.0.0.1:${port}/x` },
        hss: { peers: [{ host: '127.0.0.1', port }] },
        api: { host: '127.0.0.1', token: 'a-token-for-no-core' },
      },
      /^fault dns: .* does not answer/,
      /^fault dns: nowhere.test \(routing.bgcf\) has no address/,
      /^warning dns: me.test \(sip.advertise\) has no address/,
      /^fault nats: (?!.*hunter2).* FIX Start nats-server/,
      /^fault postgres: (?!.*hunter2).*ECONNREFUSED.* FIX Start PostgreSQL/,
      /^fault hss: .*ECONNREFUSED.* FIX Start the HSS/,
      /^fault core: .* FIX Start the core/,
    );
  });

  test('servers that never answer', async () => {
    const port = await tcpServer();
    const udp = createSocket('udp4');
    await once(udp.bind(port, '127.0.0.1'), 'listening');
    await core.track({ stop: () => udp.close() });
    const place = `127.0.0.1:${port}`;
    await finds(
      {
        dns: { servers: [place] },
        nats: { url: place },
        postgres: { url: `postgres://${place}/x` },
        hss: { peers: [{ host: '127.0.0.1', port }] },
      },
      /^fault dns: .* does not answer/,
      /^fault nats: .*(timeout|no answer)/i,
      /^fault postgres: .*timeout/,
      /^fault hss: .*no CEA/,
    );
  });

  test('credentials, databases and rights that are wrong', async () => {
    const { nats, postgres, api } = runningSettingsOf(core);
    const url = (parts) => ({ url: Object.assign(new URL(postgres.url), parts).href });
    await finds(
      {
        nats: { url: nats.url, token: 'wrong' },
        postgres: url({ password: 'wrong' }),
        api: { grpcPort: api.grpcPort, token: 'not-the-right-token' },
      },
      /^fault ports: .*api.grpcPort/,
      /^fault nats: .* FIX Set nats.token/,
      /^fault postgres: .* FIX Correct the user and password/,
      /^fault core: .* FIX Set api.token/,
    );
    await finds(
      { nats: { ...nats, streamReplicas: 3 }, postgres: url({ pathname: '/absent' }) },
      /^fault nats: .*(is in no cluster|is nats-server 2.9)/,
      /^fault postgres: .* FIX Make it with "createdb"/,
    );
    await query(core, "create role guest login password 'guest'");
    await query(core, 'create database empty');
    await finds(
      { postgres: url({ username: 'guest', password: 'guest', pathname: '/empty' }) },
      /^fault postgres: the user may not make tables/,
    );
    await finds(
      { postgres: url({ search: 'options=-cdefault_transaction_read_only%3Don' }) },
      /^fault postgres: .*is read-only/,
    );
  });

  test('a NATS without JetStream, and one that is too old', async () => {
    const greeting = (info) => (socket) => {
      socket.write(
        `INFO ${JSON.stringify({ server_id: 'x', proto: 1, headers: true, max_payload: 2 ** 20, ...info })}\r\n`,
      );
      socket.on('data', (chunk) => chunk.includes('PING') && socket.write('PONG\r\n'));
    };
    const ports = [
      await tcpServer(greeting({ version: '2.11.0' })),
      await tcpServer(greeting({ version: '2.8.4', jetstream: true })),
    ];
    await finds(
      { nats: { url: ports.map((port) => `127.0.0.1:${port}`).join() } },
      /has no JetStream/,
      /2.8.4 FIX Upgrade it to 2.9/,
    );
  });

  test('an HSS that reads one message from each segment, unless it is limited to one at a time', async () => {
    const address = { host: '127.0.0.1', port: await freePort() };
    await core.track(LabHss.start({ realm: DOMAIN, port: address.port, subscribers: [], mode: 'pyhss1' }));
    await finds({ hss: { peers: [address], timeoutMs: 1000 } }, LOSES_REQUESTS);
    await finds({ hss: { peers: [{ ...address, oneAtATime: true }] } });
  });

  test('an HSS that lists its peers, lacks Cx, has another name or realm, or is no HSS', async () => {
    const peers = await Promise.all([1, 2, 3].map(() => core.track(ScriptedPeer.start('hss.test'))));
    peers[0].base = () => [result(3010)];
    peers[1].base = () => [result(2001)];
    const web = {
      host: '127.0.0.1',
      port: await tcpServer((socket) => socket.end('HTTP/1.1 400 Bad Request\r\n\r\n')),
    };
    await finds(
      {
        hss: {
          destinationRealm: 'other.test',
          peers: [...peers.map(({ address }) => address), { ...peers[2].address, originHost: 'else.test' }, web],
        },
      },
      /^warning hss: .*only the peers that it lists.* FIX See that it lists scscf.ims.test/,
      /^fault hss: .*neither Cx nor relaying/,
      /^warning hss: .*is in the realm ims.test/,
      /^fault hss: .*it is hss.test, and not else.test FIX Correct the peer's originHost/,
      /^fault hss: .*bad message.* FIX Check that this is the HSS's Diameter port/,
    );
  });

  describeWith(['openssl'], 'TLS', () => {
    test('files that are missing, do not belong together, expire soon or have expired', async () => {
      const [good, soon] = [selfSigned(core.folder, 'good'), selfSigned(core.folder, 'soon', 3)];
      // Nobody checks the signature of a certificate that signs itself, so its dates can be rewritten.
      const der = new X509Certificate(readFileSync(good.cert)).raw.toString('latin1');
      const old = Buffer.from(der.replace(/\d{12}Z/g, '200101000000Z'), 'latin1');
      const expired = join(core.folder, 'expired.pem');
      writeFileSync(expired, new X509Certificate(old).toString());
      chmodSync(soon.key, 0o644);
      await finds(
        { sip: { tls: { ...good, cert: expired } }, hss: { tls: soon }, api: { tls: { ...good, key: soon.key } } },
        /^fault tls: sip.tls.cert expired on 2020-01-01/,
        /^warning tls: hss.tls.cert expires on/,
        /^warning tls: every user may read hss.tls.key/,
        /^fault tls: api.tls: the certificate and key cannot be used/,
      );
      await finds(
        { sip: { tls: good }, hss: { tls: { ca: '/nonexistent.pem' } } },
        /^fault tls: hss.tls.ca: cannot read/,
      );
    });

    test("an HSS's certificate must be trusted", async () => {
      const { cert, key } = selfSigned(core.folder, 'hss');
      const hss = await core.track(
        ScriptedPeer.start('hss.test', { cert: readFileSync(cert), key: readFileSync(key) }),
      );
      const peers = [{ ...hss.address, tls: true }];
      await finds({ hss: { peers } }, /^fault hss: .*self.signed certificate.* FIX Check hss.tls.ca/);
      writeFileSync(cert, readFileSync(cert, 'utf8').replaceAll('\n', '\r'));
      await finds({ hss: { peers, tls: { ca: cert } } });
    });
  });

  describeWith(['a mount namespace'], 'the machine', () => {
    test.each([
      [
        '16m',
        212_992,
        /FAULT +disk +only 16 MiB.*\n +Fix: Free 144 MiB.*\nwarning +kernel .*212992.*\n +Fix: Run "sysctl -w net.core.rmem_max=4194304"/,
      ],
      ['512m', 4_194_304, /warning +disk +only 512 MiB.*\n.*\nok +kernel/],
    ])('a disk of %s, and UDP buffers of %d', async (size, limit, pattern) => {
      const [disk, limitFile] = [join(core.folder, unique()), join(core.folder, unique())];
      mkdirSync(disk);
      writeFileSync(limitFile, `${limit}\n`);
      // Both mounts exist only in the test's own namespace.
      const script = `mount -t tmpfs -o size=${size} tmpfs "$0" && mount -t tmpfs tmpfs /proc/sys/net/core && cp "$1" /proc/sys/net/core/rmem_max && shift && exec "$@"`;
      const command = [process.execPath, CLI, 'doctor', '--config', settingsFile({ dataDir: join(disk, 'data') })];
      const run = new Run('unshare', [...OWN_MOUNTS, 'sh', '-c', script, disk, limitFile, ...command]);
      await run.exitCode;
      expect(run.output + run.errors).toMatch(pattern);
    });
  });
});

describe('while the core runs', () => {
  const examine = (more = {}) => doctor(more, core.settings);

  test('it finds all in order, and makes no connection to the HSS', async () => {
    let connections = 0;
    core.hss.server.on('connection', () => connections++);
    const { problems, text } = await examine();
    expect([problems, connections]).toEqual([[], 0]);
    expect(text).toMatch(
      /the running core's[^]*with JetStream[^]*is PostgreSQL[^]*open to hss.ims.test[^]*processes are ready/,
    );
    await core.registered();
  });

  test('it tells of settings that the core has not read, and tries only the new ports', async () => {
    expect((await examine({ api: { httpPort: await tcpServer() } })).problems).toEqual([
      expect.stringMatching(/^warning settings: the running core has other values for api.httpPort FIX/),
      expect.stringMatching(/^fault ports: .*api.httpPort/),
    ]);
  });

  test('it names a service that is frozen', async () => {
    const pid = core.pidOf('ifc');
    process.kill(pid, 'SIGSTOP');
    const { problems } = await examine().finally(() => process.kill(pid, 'SIGCONT'));
    const frozen = core.processes().filter((one) => one.pid === pid);
    expect(problems).toHaveLength(frozen.length);
    const log = core.settings.compact ? 'core' : 'ifc';
    expect(problems).toContainEqual(
      expect.stringMatching(`^fault core: ifc is not ready: does not answer FIX .*logs/${log}`),
    );
    await allReady(core);
  });

  test('it names an HSS that has lost requests which shared a segment', async () => {
    await core.hss.stop();
    core.hss = await LabHss.start({ ...core.hss.options, mode: 'pyhss1' });
    await eventually(() => expect(core.logs()).toMatch(/reopening[^]*open to hss/));
    await Promise.all(Array.from({ length: 20 }, () => core.ask(Rpcs.locationInfo, { publicIdentity: 'sip:a@b' })));
    expect((await examine()).problems).toContainEqual(expect.stringMatching(LOSES_REQUESTS));
  });

  test('it names an HSS that has gone', async () => {
    await core.hss.stop();
    await eventually(async () =>
      expect((await examine()).problems).toEqual([
        expect.stringMatching(/^fault hss: .*ECONNREFUSED.*\(hss-adapter 0\) FIX Start the HSS/),
        expect.stringMatching(/^fault core: hss-adapter 0 is not ready/),
      ]),
    );
  });
});
