import { BOB, tripOf } from '../../test/trip';

const atBobsServer = (settings = {}) => tripOf({ bob: { servers: ['sip:as.test'] }, settings });
const to = (uri) => (request) => (request.target = uri);

test('an alias is the same user', async () => {
  const { sent } = await (await atBobsServer()).returned(to('tel:+4930222222'));
  expect([sent.target, sent.has('History-Info')]).toEqual(['sip:phone0@192.0.2.1', false]);
});

test.each([
  [true, `<${BOB}>;orig-cdiv;regstate=reg`],
  [false, undefined],
])('another user is a diversion, and with cdivCriteria %s the served user is %s', async (cdivCriteria, servedUser) => {
  const { sent } = await (
    await atBobsServer({ applicationServers: { cdivCriteria } })
  ).returned(to('sip:carol@other.test'));
  expect(sent.get('P-Served-User')).toBe(servedUser);
  expect(sent.list('History-Info')).toEqual([`<${BOB}>;index=1`, '<sip:carol@other.test>;index=1.1;mp=1']);
});
