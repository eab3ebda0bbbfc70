import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { connect } from 'node:net';
import { GatewayState } from '@cordboard/contracts';
import { eventually, SEEDED } from '@cordboard/testing';
import fc from 'fast-check';
import { dial } from './link';
import { Mesh } from './mesh';
import { itinerary, ownerOf } from './ranking';

const keysOf = (...secrets) =>
  secrets.map((secret) => ({ identity: secret, psk: createHash('sha256').update(secret).digest() }));
const meshes: Mesh[] = [];
afterEach(() => Promise.all(meshes.splice(0).map((mesh) => mesh.close())));

async function start(...secrets) {
  const counted: string[] = [];
  const mesh = new Mesh({
    keys: keysOf(...secrets),
    socketGroup: '',
    count: (name) => counted.push(name),
    logError: fail,
  });
  meshes.push(mesh);
  return { mesh, counted, instance: mesh.instance, host: '127.0.0.1', port: await mesh.listen('127.0.0.1') };
}
const fail = (error) => {
  throw error;
};

test('gateways link while a key is being rotated, and not without a key in common', async () => {
  const all = [await start('old', 'new'), await start('new', 'old'), await start('another')];
  for (const one of all) for (const other of all) if (one !== other) one.mesh.introduce(other);
  await eventually(() => expect(all.flatMap(({ counted }) => counted)).toEqual(['mesh_errors', 'mesh_errors']));
  await eventually(() => expect(all.map(({ mesh }) => mesh.size)).toEqual([1, 1, 0]));
});

test.each([
  ['plain text', (port) => connect(port, '127.0.0.1').end('OPTIONS sip:a SIP/2.0\r\n\r\n')],
  ['an oversized frame', (port) => dial('127.0.0.1', port, keysOf('key')).end(Buffer.from('7fffffff', 'hex'))],
  ['a malformed frame', (port) => dial('127.0.0.1', port, keysOf('key')).end(Buffer.from('000000020aff', 'hex'))],
])('%s costs only its connection', async (_, open) => {
  const [one, other] = [await start('key'), await start('key')];
  await once(open(one.port).resume(), 'close').catch(() => undefined);
  one.mesh.introduce(other);
  other.mesh.introduce(one);
  await eventually(() => expect([one.mesh.size, other.mesh.size]).toEqual([1, 1]));
});

const NOW = 1_000_000;
const member = (instance, state = GatewayState.ACTIVE, activeSince = 0) => ({ instance, state, activeSince });
const names = fc.uniqueArray(fc.stringMatching(/^[0-9a-f]{8}$/), { minLength: 3, maxLength: 12 });

test('settled gateways agree on one owner, and after a change a request still passes the one before', () => {
  fc.assert(
    fc.property(names, fc.string(), ([newcomer, ...old], key) => {
      const settled = old.map((name) => member(name));
      const [owner] = itinerary(key, settled, old[0], NOW);
      for (const self of old) expect(itinerary(key, settled.toReversed(), self, NOW)).toEqual([owner]);

      const joined = [...settled, member(newcomer, GatewayState.ACTIVE, NOW)];
      expect(itinerary(key, joined, newcomer, NOW)).toContain(owner);
      const draining = settled.map((one) => (one.instance === owner ? member(owner, GatewayState.DRAINING) : one));
      const stops = itinerary(key, draining, 'self', NOW);
      expect([stops[0], stops.length, stops[1] === owner]).toEqual([owner, 2, false]);
    }),
    SEEDED,
  );
});

test('Call-IDs that differ only in a counter are spread evenly', () => {
  const members = ['0a1b2c3d', '0a1b2c3e', 'ffffffff'].map((name) => member(name));
  const owners = Array.from({ length: 9000 }, (_, call) => itinerary(`${call}-77@127.0.0.2`, members, '', NOW)[0]);
  for (const { instance } of members) expect(owners.filter((one) => one === instance).length / 3000).toBeCloseTo(1, 1);
});

test('a gateway that declines a part of its keys gets the rest, and all when nobody else will take them', () => {
  const keys = Array.from({ length: 8000 }, (_, call) => `${call}@127.0.0.2`);
  const partOf = (declined, other) =>
    keys.filter((key) => ownerOf(key, [{ ...member('0a1b2c3d'), declined }, other]) === '0a1b2c3d').length / 4000;
  const [settled, draining] = [member('ffffffff'), member('ffffffff', GatewayState.DRAINING)];
  const parts = [
    partOf(0.75, settled),
    partOf(1, settled),
    partOf(1, draining),
    partOf(1, { ...settled, declined: 1 }),
  ];
  expect(parts).toEqual([expect.closeTo(0.25, 1), 0, 2, expect.closeTo(1, 1)]);
});

test('a request passes the gateway that had its key under another share, or by the reckoning of the first release', () => {
  fc.assert(
    fc.property(names, fc.string(), fc.float({ min: 0, max: 1, noNaN: true }), ([newcomer, ...old], key, declined) => {
      const withShare = (part) => [
        ...old.map((name) => member(name)),
        { ...member(newcomer, undefined, NOW), declined: part },
      ];
      const stops = itinerary(key, withShare(declined), 'self', NOW);
      expect(stops).toEqual(expect.arrayContaining([0, 1].map((part) => ownerOf(key, withShare(part)))));
    }),
    SEEDED,
  );
});
