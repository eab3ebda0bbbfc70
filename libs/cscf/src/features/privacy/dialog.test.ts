import { answeredCall, planWith } from '../../test/call';

const ASSERTED = { 'P-Asserted-Identity': '<sip:a@ims.test>' };

test.each([
  [{ Privacy: 'id' }, undefined],
  [{}, '<sip:a@ims.test>'],
])('after an INVITE with %j, the side of the callee is shown %s in all of the dialog', async (privacy, shown) => {
  const call = await answeredCall({
    headers: { ...ASSERTED, ...privacy },
    plans: [planWith({ branch: { userSide: true } })],
  });
  await call.send('BYE', { headers: ASSERTED });
  expect(['INVITE', 'BYE'].map((method) => call.forwarded(method).get('P-Asserted-Identity'))).toEqual([shown, shown]);
});
