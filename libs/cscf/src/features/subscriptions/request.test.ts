import { Plan } from '@cordboard/contracts';
import { ALICE, BOB, tripOf } from '../../test/trip';

async function subscribeTo(uri, Event, settings = {}) {
  const subscribe = jest.fn(async () => Plan.create({ action: { $case: 'answer', answer: { status: 200 } } }));
  const alice = { servers: uri === ALICE ? ['sip:as.ims.test'] : [] };
  const trip = await tripOf({ method: 'SUBSCRIBE', uri, headers: { Event }, alice, settings, ports: { subscribe } });
  return [trip.answer?.status, subscribe.mock.calls.length];
}

test.each([
  ["one's own registration, past one's application servers", ALICE, 'reg'],
  ["another's registration", BOB, 'reg;id=1'],
  ['the debug package', BOB, 'debug'],
])('the registrar answers a subscription to %s', async (_, uri, event) => {
  expect(await subscribeTo(uri, event)).toEqual([200, 1]);
});

test('any other package is forwarded, as debug is when that is off', async () => {
  expect(await subscribeTo(BOB, 'presence')).toEqual([undefined, 0]);
  expect(await subscribeTo(BOB, 'debug', { debug: { enabled: false } })).toEqual([undefined, 0]);
});
