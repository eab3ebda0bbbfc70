import { tripOf } from '../../test/trip';

const alice = { identity: { servicePriorityLevel: '2' } };

test('a phone keeps only the priorities that its profile allows', async () => {
  const { sent } = await tripOf({ alice, headers: { 'Resource-Priority': 'wps.1, wps.3' } });
  expect(sent.get('Resource-Priority')).toBe('wps.3');
});

test('a request that a false claim has let in under overload gets 503', async () => {
  const { answer } = await tripOf({
    alice,
    headers: { 'Resource-Priority': 'wps.1' },
    origin: { admittedOnClaim: true },
  });
  expect(answer).toMatchObject({ status: 503, headers: [{ name: 'Retry-After' }] });
});

test('a dialled prefix gives its priority', async () => {
  const settings = { dialling: { priorities: [{ prefix: '+4930', value: 'ets.0' }] } };
  expect((await tripOf({ settings, uri: 'tel:+4930222222' })).sent.get('Resource-Priority')).toBe('ets.0');
});
