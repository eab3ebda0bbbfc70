import { ALICE, BOB, OFFER, tripOf } from '../../test/trip';

const only = (type) => ({ media: { profiles: [{ id: 7, streams: [{ type }] }] } });
const limited = { identity: { mediaProfile: 7 } };

test.each(['alice', 'bob'])("an offer outside %s's media profile gets 488", async (user) => {
  const { answer, decision } = await tripOf({ ...OFFER, settings: only('video'), [user]: limited });
  expect([answer.status, decision.reason]).toEqual([488, 'the media type audio is not allowed']);
});

test('an offer within it goes on, and the gateway is told the profile for later offers', async () => {
  expect((await tripOf({ ...OFFER, settings: only('audio'), bob: limited })).forwarding.mediaPolicies).toEqual([7]);
});

test('the 488 for a diverted request has its history', async () => {
  const atServer = await tripOf({
    ...OFFER,
    ownRoute: '',
    settings: { ...only('video'), applicationServers: { cdivCriteria: false } },
    alice: limited,
    bob: { servers: ['sip:as.test'] },
  });
  const { answer } = await atServer.returned((request) => (request.target = ALICE));
  expect(answer.status).toBe(488);
  expect(answer.headers).toContainEqual({
    name: 'History-Info',
    values: [`<${BOB}>;index=1`, `<${ALICE}>;index=1.1;mp=1`],
  });
});
