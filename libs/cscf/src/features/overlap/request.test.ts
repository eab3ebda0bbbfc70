import { tripOf } from '../../test/trip';

test.each([
  ['tel:+3312', 484],
  ['tel:+33123', 404],
])('with five digits needed, the unknown number %s gets %i', async (uri, status) => {
  const settings = { dialling: { lengths: [{ prefix: '+33', minDigits: 5 }] } };
  expect((await tripOf({ uri, settings })).answer.status).toBe(status);
});

test.each([
  ['bgcf.test', true],
  ['carrier.test', false],
])('further digits follow the earlier INVITE to %s, and whether they offer loopback is %s', async (host, offered) => {
  const { sent } = await tripOf({
    uri: 'tel:+33123',
    origin: { overlapRoute: [`<sip:${host};lr>`] },
    alice: { bindings: [{ visitedNetwork: 'visited.test' }] },
    settings: {
      routing: { bgcf: 'sip:bgcf.test' },
      roaming: { loopback: [{ network: 'visited.test', decidedBy: 'bgcf' }] },
    },
  });
  expect([sent.topRoute.host, sent.has('Feature-Caps')]).toEqual([host, offered]);
});
