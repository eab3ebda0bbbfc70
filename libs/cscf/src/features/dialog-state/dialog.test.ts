import { answeredCall, placeCall } from '../../test/call';

test.each([
  [200, 'end'],
  [481, 'end'],
  [401, 'advance'],
])('a BYE that gets %i is recorded as "%s"', async (status, kind) => {
  const call = await answeredCall();
  await call.send('BYE');
  await call.reply(status, { to: 'BYE' });
  expect(call.recorded()).toMatchObject([{ kind: 'confirm' }, { kind }]);
});

test('the route of an early dialog leads nowhere once the INVITE has failed', async () => {
  const call = await placeCall();
  await call.reply(180);
  await call.reply(486);
  await call.send('INFO');
  expect([call.response().status, call.forwarded('INFO')]).toEqual([481, undefined]);
});
