import { tripOf } from '../../test/trip';

const roaming = {
  uri: 'sip:carol@other.test',
  alice: { servers: ['sip:as.test'], bindings: [{ visitedNetwork: 'visited.test' }] },
  settings: { roaming: { loopback: [{ network: 'visited.test', trf: 'sip:trf.test' }] } },
};

test('a server sees the offer, and the call then goes to the TRF', async () => {
  const atServer = await tripOf(roaming);
  expect(atServer.sent.list('Feature-Caps')).toContain('*;+g.3gpp.home-visited="<visited.test>"');
  const { sent } = await atServer.returned();
  expect([sent.topRoute.host, sent.list('Feature-Caps')]).toEqual(['trf.test', ['*;+g.3gpp.loopback']]);
});

test('a server that removes the offer keeps the call at home', async () => {
  const { sent } = await (await tripOf(roaming)).returned((request) => request.remove('Feature-Caps'));
  expect([sent.target, sent.has('Route'), sent.has('Feature-Caps')]).toEqual([roaming.uri, false, false]);
});
