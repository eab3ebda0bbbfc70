import { placeCall, planWith } from '../../test/call';

const RECEIVED = { 'P-Charging-Vector': 'icid-value=other;term-ioi=far;transit-ioi=via;pdngw=gw' };

test.each([
  ['a P-CSCF', {}, 'icid-value=i;orig-ioi=visited;term-ioi=one'],
  ['another home network', { terminating: true }, 'icid-value=i;orig-ioi=visited;term-ioi=two'],
  ['a server', { server: true }, 'icid-value=i;pdngw=gw;orig-ioi=visited;term-ioi=three'],
])('a response to %s has the stored ICID and orig-ioi, and our term-ioi', async (_, previousHop, vector) => {
  const plans = [planWith({ upstream: { icid: 'i', origIoi: 'visited', ...previousHop } })];
  const call = await placeCall({ plans, settings: { ioi: { type1: 'one', type2: 'two', type3: 'three' } } });
  expect((await call.reply(180, { headers: RECEIVED })).get('P-Charging-Vector')).toBe(vector);
});
