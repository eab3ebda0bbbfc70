import { tripOf } from '../../test/trip';

const settings = { roaming: { trafficLegs: true } };

test("a request for the callee's home network is marked in its Request-URI", async () => {
  expect((await tripOf({ settings, uri: 'sip:carol@other.test' })).sent.target).toBe(
    'sip:carol@other.test;iotl=homeA-homeB',
  );
});

test('a request for a roaming callee is marked at the end of the Path, also with loose routing', async () => {
  const bob = { profile: { looseRoute: true }, bindings: [{ visitedNetwork: 'visited.test' }] };
  expect((await tripOf({ settings, bob })).sent.list('Route')).toEqual([
    '<sip:pcscf.ims.test;lr;iotl=homeB-visitedB>',
    '<sip:phone0@192.0.2.1;lr>',
  ]);
});
