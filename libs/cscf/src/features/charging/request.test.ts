import { tripOf } from '../../test/trip';

const headers = { 'P-Charging-Vector': 'icid-value=1;orig-ioi=theirs;transit-ioi=via;pdngw=192.0.2.7' };
const settings = { ioi: { type1: 'one', type2: 'two', type3: 'three' } };

test.each([
  ['a server', { alice: { servers: ['sip:as.test'] } }, 'icid-value=1;pdngw=192.0.2.7;orig-ioi=three'],
  ['another network', { uri: 'sip:carol@other.test' }, 'icid-value=1;orig-ioi=two'],
  ['a phone', {}, 'icid-value=1;orig-ioi=one'],
])('%s gets our IOI of its type, and the one that came is stored', async (_, given, vector) => {
  const { sent, plan } = await tripOf({ headers, settings, ...given });
  expect([sent.get('P-Charging-Vector'), plan.upstream.origIoi]).toEqual([vector, 'theirs']);
});

test.each([
  ['', 'ccf=cdf.test'],
  ['visited.test', undefined],
])('for a callee in the visited network "%s", the charging functions are %s', async (visitedNetwork, addresses) => {
  const bob = { profile: { chargingCollectionFunctions: ['cdf.test'] }, bindings: [{ visitedNetwork }] };
  expect((await tripOf({ bob })).sent.get('P-Charging-Function-Addresses')).toBe(addresses);
});
