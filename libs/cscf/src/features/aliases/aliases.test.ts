import { placeCall, planWith } from '../../test/call';
import { ALICE, BOB, tripOf } from '../../test/trip';

const grouped = { identity: { aliasGroup: 'one' } };

test('the caller is asserted in the tel form too', async () => {
  const { sent } = await tripOf({ alice: grouped });
  expect(sent.list('P-Asserted-Identity')).toEqual([`<${ALICE}>`, '<tel:+4930111111>']);
});

test('a privileged sender is asserted as it has said', async () => {
  const { sent } = await tripOf({ alice: { ...grouped, profile: { privilegedSender: true } } });
  expect(sent.list('P-Asserted-Identity')).toEqual([`<${ALICE}>`]);
});

test("the plan names the callee's aliases, and a response gets the tel form", async () => {
  const { aliases } = (await tripOf({ bob: grouped })).forwarding;
  const call = await placeCall({ plans: [planWith({ forwarding: { aliases } })] });
  const response = await call.reply(180, { headers: { 'P-Asserted-Identity': `<${BOB}>` } });
  expect(response.list('P-Asserted-Identity')).toEqual([`<${BOB}>`, '<tel:+4930222222>']);
});
