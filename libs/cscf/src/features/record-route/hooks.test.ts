import { placeCall, planWith } from '../../test/call';

const tokenIn = (message) => message.addresses('Record-Route')[0]?.uri.user;

test('each end gets a token of its own, and the 2xx repeats that of the 180', async () => {
  const call = await placeCall();
  const [ringing, answer] = [tokenIn(await call.reply(180)), tokenIn(await call.reply(200))];
  expect([ringing, tokenIn(call.forwarded())]).toEqual([answer, expect.any(String)]);
  expect(answer).not.toBe(tokenIn(call.forwarded()));
});

test('a failure hands out no token', async () => {
  const call = await placeCall();
  expect((await call.reply(486)).has('Record-Route')).toBe(false);
});

test('a plan may leave us out of the dialog', async () => {
  const call = await placeCall({ plans: [planWith({ forwarding: { recordRoute: false } })] });
  expect(call.forwarded().has('Record-Route')).toBe(false);
});
