import { answeredCall, placeCall } from '../../test/call';

const SHORT = { Supported: 'timer', 'Session-Expires': '10' };

test('the caller refreshes a session whose callee knows no timers', async () => {
  const call = await placeCall({ headers: { Supported: 'timer' } });
  expect(call.forwarded().get('Session-Expires')).toBe('1800');
  const answer = await call.reply(200);
  expect([answer.get('Session-Expires'), answer.get('Require')]).toEqual(['1800;refresher=uac', 'timer']);
});

test('too short an interval gets 422, before routing is asked and inside a dialog', async () => {
  const [refused, call] = [await placeCall({ headers: SHORT }), await answeredCall()];
  await call.send('UPDATE', { headers: SHORT });
  for (const { response } of [refused, call])
    expect([response().status, response().get('Min-SE')]).toEqual([422, '90']);
  expect(refused.askForPlan).not.toHaveBeenCalled();
});
