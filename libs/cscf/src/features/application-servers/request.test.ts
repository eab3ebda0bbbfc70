import { ALICE, BOB, tripOf } from '../../test/trip';

test("the caller's servers are visited in turn, and then the callee's", async () => {
  const first = await tripOf({ alice: { servers: ['sip:a1.test', 'sip:a2.test'] }, bob: { servers: ['sip:b1.test'] } });
  const second = await first.returned();
  const third = await second.returned();
  const last = await third.returned();
  expect([first, second, third, last].map(({ sent }) => [sent.topRoute.host, sent.get('P-Served-User')])).toEqual([
    ['a1.test', `<${ALICE}>;sescase=orig;regstate=reg`],
    ['a2.test', `<${ALICE}>;sescase=orig;regstate=reg`],
    ['b1.test', `<${BOB}>;sescase=term;regstate=reg`],
    ['pcscf.ims.test', undefined],
  ]);
});

test('one visit more than the limit gets 482', async () => {
  const first = await tripOf({
    alice: { servers: ['sip:a1.test', 'sip:a2.test'] },
    settings: { applicationServers: { maxVisits: 1 } },
  });
  expect((await first.returned()).answer.status).toBe(482);
});
