import { CALLEE, CALLER, placeCall, planWith } from '../../test/call';

const SERVER = '127.0.2.1';

function throughServer(continueOnFailure) {
  const edits = [{ name: 'Route', values: [`<sip:${SERVER};lr>`, '<sip:token@127.0.0.1;lr>'] }];
  const visit = { originalDialogIdentifier: 'token', answerWithinMs: 2000, continueOnFailure };
  return placeCall({ plans: [planWith({ branch: { edits, visit } }), planWith()] });
}

test.each([
  [true, ['INVITE'], [100]],
  [false, [], [100, 408]],
])('a server is silent, and whether to continue is %s', async (continues, atCallee, atCaller) => {
  const call = await throughServer(continues);
  await call.net.clock.run(2000);
  expect([call.net.labels(CALLEE), call.net.labels(CALLER)]).toEqual([atCallee, atCaller]);
  expect(call.ports.visits.giveUp).toHaveBeenCalledWith('token');
});

test('a failure after a provisional response meets no default handling', async () => {
  const call = await throughServer(true);
  for (const status of [100, 500]) await call.reply(status, { from: SERVER });
  expect([call.net.labels(CALLEE), call.net.labels(CALLER)]).toEqual([[], [100, 500]]);
});
