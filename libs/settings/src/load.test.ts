import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseUri } from '@cordboard/sip';
import { listenersOf, serverName } from './listeners';
import { loadSettings } from './load';
import { OwnUris } from './own-uris';

const folder = mkdtempSync(join(tmpdir(), 'cordboard-settings-'));
afterAll(() => rmSync(folder, { recursive: true }));

function load(content, env = {}, warn = jest.fn()) {
  writeFileSync(join(folder, 'settings.yaml'), content);
  return loadSettings(join(folder, 'settings.yaml'), env, warn);
}

test('the defaults are those of the fixed interface', () => {
  const settings = load('');
  expect(settings).toMatchObject({
    homeDomain: 'ims.example.org',
    trustedPeers: ['127.0.0.1/32'],
    registration: { minExpires: 60, maxExpires: 600_000 },
    api: { grpcPort: 50_051, httpPort: 8080 },
  });
  expect(serverName(settings)).toBe('sip:127.0.0.1:6060');
  expect(
    listenersOf(settings).map(({ role, transport, address, port }) => `${role} ${transport} ${address}:${port}`),
  ).toEqual([
    'access UDP 127.0.0.1:5060',
    'access TCP 127.0.0.1:5060',
    'access WS 127.0.0.1:8088',
    'icscf UDP 127.0.0.1:4060',
    'icscf TCP 127.0.0.1:4060',
    'scscf UDP 127.0.0.1:6060',
    'scscf TCP 127.0.0.1:6060',
  ]);
});

test.each([
  ['JSON', Buffer.from('{\n\t"homeDomain": "a.test"\n}')],
  ['a BOM and CRLF', Buffer.from('\ufeff# é\r\nhomeDomain: A.test\r\nhss:\r\n')],
  ['lines that end in CR', '# lab\rhomeDomain: a.test\r'],
  ['YAML with an alias', 'homeDomain: &home a.test\nsip: {aliases: [*home]}'],
])('a file in %s is read', (_, content) => {
  expect(load(content).homeDomain).toBe('a.test');
});

test('an empty value and a quoted number change nothing else', () => {
  const content = 'dataDir: /é\nhss: {peers: [{host: a, port: }, {host: b, port: "7"}]}';
  expect(load(content)).toMatchObject({ dataDir: '/é', hss: { peers: [{ port: 3868 }, { port: 7 }] } });
});

test('an empty file gets a warning', () => {
  const warn = jest.fn();
  load('\n', {}, warn);
  expect(warn.mock.calls).toEqual([[expect.stringMatching(/is empty/)]]);
});

const times = (count, line) => Array.from({ length: count }, (_, index) => line(index)).join('\n');

test.each([
  ['Windows-1252', Buffer.from('dataDir: /\x80\xe9', 'latin1'), /it is not valid UTF-8; save it as UTF-8$/],
  ['UTF-16', Buffer.from('\ufeffhomeDomain: a.test', 'utf16le'), /it is not valid UTF-8/],
  ['UTF-16 with no mark', Buffer.from('homeDomain: a.test', 'utf16le'), /NUL bytes/],
  ['comments in JSON', '// lab\n{\n  "homeDomain": "a.test"\n}', /not valid YAML or JSON: .* at line \d/],
  ['no-break spaces', 'api:\n\u00a0\u00a0httpPort: 80', /"<U\+00A0><U\+00A0>httpPort" is not a setting/],
  ['thousands of aliases', `a: &a 1\n${times(20_000, (n) => `k${n}: *a`)}`, /more than 100 aliases/],
  [
    'aliases that multiply',
    `k0: &a0 [1]\n${times(30, (n) => `k${n + 1}: &a${n + 1} [*a${n}, *a${n}, *a${n}]`)}`,
    /Excessive alias count/,
  ],
  ['deep lists', `a: ${'['.repeat(100)}${']'.repeat(100)}`, /nests deeper than 32/],
  ['very deep lists', `a: ${'['.repeat(20_000)}${']'.repeat(20_000)}`, /nests deeper than 32/],
  ['very deep block lists', `a:\n  ${'- '.repeat(20_000)}1`, /nests deeper than 32/],
  ['too many values', `a: [${'1,'.repeat(400_000)}]`, /more than 200000 tokens/],
])('a file with %s is refused, with its name and the cause', (_, content, cause) => {
  expect(() => load(content)).toThrow(new RegExp(`settings\\.yaml.*${cause.source}`));
});

test('variables override the file, and an unknown one gets a warning', () => {
  const warn = jest.fn();
  const env = {
    CORDBOARD_HOME_DOMAIN: 'b.test',
    CORDBOARD_TRUSTED_PEERS: '10.0.0.0/8, ::1',
    CORDBOARD_HSS_PEERS: '[{"host": "h"}]',
    CORDBOARD_DNS_SERVERS: '[::1]:53',
    CORDBOARD_REGISTRATION__MINEXPIRES: '5',
    CORDBOARD_DATA_DIRR: 'x',
  };
  expect(load('homeDomain: a.test\nregistration: {maxExpires: 9}', env, warn)).toMatchObject({
    homeDomain: 'b.test',
    trustedPeers: ['10.0.0.0/8', '::1'],
    hss: { peers: [{ host: 'h', port: 3868 }] },
    dns: { servers: ['[::1]:53'] },
    registration: { minExpires: 5, maxExpires: 9 },
  });
  expect(warn.mock.calls).toEqual([[expect.stringMatching(/CORDBOARD_DATA_DIRR .* CORDBOARD_DATA_DIR$/)]]);
});

test.each([
  ['homDomain: a', {}, /"homDomain" is not a setting; the nearest is "homeDomain"/],
  ['hss: {peers: [{host: h, prot: 1}]}', {}, /nearest is "hss.peers\[0\].port"/],
  ['trustedPeers: [10.0.0.0/33]', {}, /trustedPeers\[0\] must be an IP address or a network/],
  ['nonsense:', {}, /"nonsense" is not a setting/],
  ['registration: { maxExpires:3600 }', {}, /"registration.maxExpires:3600" is not a setting/],
  ['{\n// x\n"homeDomain":"a.org"}', {}, /is not a setting/],
  ['HOME_DOMAIN: a', {}, /nearest is "homeDomain"/],
  ['minExpires: 5', {}, /nearest is "registration: minExpires:"/],
  ['sip: &a {tls: *a}', {}, /an alias stands inside its own anchor/],
  ['sip: 5060', {}, /sip must hold keys and values/],
  ['registration: {minExpires: 10, maxExpires: 5}', {}, /minExpires must not be above/],
  ['sip: {listen: [0.0.0.0]}', {}, /sip.advertise must name an address/],
  ['sip: {tls: {cert: a}}', {}, /set together/],
  ['ibcf: {hideTopology: true}', {}, /ibcf.uri must be set/],
  ['ibcf: {uri: "sip:h", addressTypes: [6]}', {}, /ibcf.addressTypes\[0\] must be IP4 or IP6/],
  ['media: {streams: [{type: audio, codecs: [AMR]}]}', {}, /media.streams\[0\].codecs\[0\] must be an encoding/],
  ['media: {profiles: [{id: 1, streams: []}, {id: 1, streams: []}]}', {}, /media.profiles must not have one id twice/],
  ['dialling: {lengths: [{prefix: x, minDigits: 3}]}', {}, /dialling.lengths\[0\].prefix must be the start/],
  ['loadControl: {notifiers: [as.test]}', {}, /loadControl.notifiers\[0\] must be a SIP URI/],
  ['pcscfRestoration: {mode: pcrf}', {}, /pcscfRestoration.alternatives must name a P-CSCF/],
  ['pcscfRestoration: {timeoutMs: 32000}', {}, /pcscfRestoration.timeoutMs must be 31000 at most/],
  ['roaming: {loopback: [{network: v, trf: "tel:1"}]}', {}, /roaming.loopback\[0\].trf must be a SIP URI/],
  ['portability: {ownCarrier: x}', {}, /portability.ownCarrier must be a plus/],
  ['bulkNumbers: {enabled: 3}', {}, /bulkNumbers.enabled must be true or false/],
  ['debug: {linesPerSecond: 0}', {}, /debug.linesPerSecond must be at least 1/],
  ['featureCaps: {mediaNeeds: [{icsi: a, indicators: [b]}]}', {}, /mediaNeeds\[0\].indicators\[0\] must be a feature/],
  ['webRtc: {barredWafs: [""]}', {}, /webRtc.barredWafs\[0\] must not be empty/],
  ['applicationServers: {keepAddress: 3}', {}, /applicationServers.keepAddress must be true or false/],
  ['routing: {verstat: 3}', {}, /routing.verstat must be true or false/],
  ['pcscfRestoration: {failedSeconds: 86401}', {}, /pcscfRestoration.failedSeconds must be 86400 at most/],
  ['- a', {}, /must hold keys and values/],
  ['a: 1\na: 2', {}, /not valid YAML or JSON: Map keys must be unique at line 2/],
  ['', { CORDBOARD_API_GRPC_PORT: 'x' }, /^CORDBOARD_API_GRPC_PORT: api.grpcPort must be a port number/],
])('%j %j is refused with its cause', (content, env, cause) => {
  expect(() => load(content, env)).toThrow(cause);
});

test('an error never quotes a secret', () => {
  for (const content of ['api: {token: "hunter2', 'api: {token: hunter2}'])
    expect(() => load(content)).toThrow(/^(?!.*hunter2)/s);
});

test('our own URIs are known by listen address, advertised address and name', () => {
  const own = new OwnUris(
    load('homeDomain: a.test\nsip: {listen: [127.0.0.1, "::1"], advertise: [edge.test], aliases: [old.test]}'),
  );
  const uris = [
    'edge.test:4060',
    '[0::1]:6060',
    '127.0.0.1',
    'scscf.a.test',
    'old.test:6060',
    '127.0.0.1:7',
    'other.test:6060',
  ];
  expect(uris.map((uri) => own.roleOf(parseUri(`sip:${uri}`)))).toEqual([
    'icscf',
    'scscf',
    'access',
    'scscf',
    'scscf',
    undefined,
    undefined,
  ]);
});
