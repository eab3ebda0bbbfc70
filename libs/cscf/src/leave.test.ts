import { tripOf } from './test/trip';

const ROUTING = { bgcf: 'sip:bgcf.test', serviceUrnServer: 'sip:e-cscf.test' };
const CARRIER = { enabled: true, callerSelectsCarrier: true, carriers: [{ cic: '+492', server: 'sip:carrier.test' }] };
const ROAMER = { alice: { servers: ['sip:as.test'], bindings: [{ visitedNetwork: 'visited.test' }] } };

test.each([
  ['the BGCF', { uri: 'tel:+33123' }, 'bgcf.test', true, true],
  ['additional routing', { settings: { routing: { additionalRouting: 'sip:more.test' } } }, 'more.test', true, true],
  ['the E-CSCF', { uri: 'urn:service:sos' }, 'e-cscf.test', true, false],
  ['another carrier', { uri: 'tel:+33123;cic=+492' }, 'carrier.test', false, false],
  ['another domain', { uri: 'sip:carol@other.test' }, 'other.test', false, false],
  ['the Route that remains', { headers: { Route: '<sip:next.test;lr>' } }, 'next.test', false, false],
  [
    'a TRF',
    { settings: { roaming: { loopback: [{ network: 'visited.test', trf: 'sip:trf.test' }] } } },
    'trf.test',
    false,
    false,
  ],
  ['a callee of ours', {}, 'pcscf.ims.test', false, false],
])('steps 14 and 14A, for a request to %s', async (_, given, host, keepsAccess, keepsServedUser) => {
  const atServer = await tripOf({ ...ROAMER, settings: { routing: ROUTING, portability: CARRIER }, ...given });
  const { sent } = await atServer.returned((request) => request.set('P-Access-Network-Info', 'ADSL'));
  expect([(sent.topRoute ?? sent.uri).host, sent.has('P-Access-Network-Info'), sent.has('P-Served-User')]).toEqual([
    host,
    keepsAccess,
    keepsServedUser,
  ]);
});

test.each([
  ['INVITE', true],
  ['MESSAGE', false],
])('step 13: whether %s is record-routed is %s', async (method, recordRoute) => {
  expect((await tripOf({ method })).forwarding.recordRoute).toBe(recordRoute);
});
