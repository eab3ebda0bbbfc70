import { loadSettings } from '@cordboard/settings';
import { credentialsOf, listenPortOf, originHostOf, peersOf } from './node-settings';

const load = (more) =>
  loadSettings(undefined, {
    CORDBOARD_HOME_DOMAIN: 'ims.test',
    ...Object.fromEntries(Object.entries(more).map(([name, value]) => [`CORDBOARD_${name}`, value])),
  });

test.each([
  [{}, 'scscf.ims.test', 3870],
  [{ REPLICA: '2' }, 'scscf-2.ims.test', 3872],
  [{ REPLICA: '1', HSS_ORIGIN_HOST: 'core.a.test' }, 'core-1.a.test', 3871],
  [{ REPLICA: 'cordboard-hss-adapter-1' }, 'scscf-cordboard-hss-adapter-1.ims.test', 3870],
])('with %j the replica is %s, on port %d', (more, host, port) => {
  const settings = load({ ...more, HSS_LISTEN_PORT: '3870' });
  expect([originHostOf(settings), listenPortOf(settings)]).toEqual([host, port]);
});

test('the longest replica names still give labels that are valid and differ', () => {
  const [a, b] = ['1', '2'].map((last) => originHostOf(load({ REPLICA: 'a'.repeat(62) + last })));
  expect([a.indexOf('.'), a === b]).toEqual([63, false]);
});

test.each([
  ['[{host: a}, {host: b}]', [1, 2]],
  ['[{host: a, weight: 3}, {host: b, weight: 1}, {host: c}]', [1, 1, 3]],
  ['[{host: a, priority: 9}, {host: b, priority: 0}]', [9, 0]],
])('the peers %s have the priorities %j', (peers, priorities) => {
  expect(peersOf(load({ HSS_PEERS: peers })).map(({ priority }) => priority)).toEqual(priorities);
});

test.each([
  [{ HSS_PEERS: '[{host: a, dial: false}]' }, /hss.listen.port must be set/],
  [{ HSS_PEERS: '[{host: a, weight: 0}]' }, /hss.peers needs one whose weight is not 0/],
  [{ HSS_LISTEN_TLS: 'true' }, /hss.listen.tls needs hss.tls.ca/],
  [{ HSS_TLS_CERT: 'a.pem' }, /hss.tls.cert and hss.tls.key must be set together/],
  [{ HSS_TLS_CA: __filename.replace('.test.ts', '.pem') }, /hss.tls.ca: cannot read .* it does not exist/],
  [{ HSS_WATCHDOG_MS: '30' }, /hss.watchdogMs must be at least 6000/],
])('%j is refused', (more, cause) => expect(() => credentialsOf(load(more))).toThrow(cause));
