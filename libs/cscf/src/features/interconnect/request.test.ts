import { BOB, OFFER, tripOf } from '../../test/trip';

const uri = 'sip:ibcf.test';

test.each([
  [{ hideTopology: true }, 'ibcf.test'],
  [{ domains: ['other.test'] }, 'ibcf.test'],
  [{ addressTypes: ['IP6'] }, 'ibcf.test'],
  [{ addressTypes: ['IP4'] }, undefined],
])('with %j, a domain with IPv4 addresses is reached through %s', async (policy, nextHop) => {
  const ports = { addressesOf: async () => ['192.0.2.9'] };
  const { sent } = await tripOf({ uri: 'sip:carol@other.test', settings: { ibcf: { uri, ...policy } }, ports });
  expect(sent.topRoute?.host).toBe(nextHop);
});

test('an offer of an IP version that this network lacks goes to the IBCF', async () => {
  const { sent } = await tripOf({ ...OFFER, settings: { ibcf: { uri, addressTypes: ['IP6'] } } });
  expect([sent.target, sent.topRoute.host]).toEqual([BOB, 'ibcf.test']);
});
