import { answeredCall, planWith } from '../../test/call';

test.each([
  ['a peer', {}, 'icid-value=saved'],
  ['a server', { visit: {} }, 'icid-value=saved;pdngw=gw'],
])('a re-INVITE to %s has the saved ICID, and the access is stored', async (_, branch, vector) => {
  const call = await answeredCall({ plans: [planWith({ branch, upstream: { icid: 'saved' } })] });
  await call.send('INVITE', { headers: { 'P-Charging-Vector': 'icid-value=other;pdngw=gw' } });
  expect(call.forwarded().get('P-Charging-Vector')).toBe(vector);
  expect(call.recorded().at(-1)).toMatchObject({ kind: 'advance', senderAccess: 'pdngw=gw' });
});
