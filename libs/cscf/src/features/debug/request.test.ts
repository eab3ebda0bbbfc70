import { tripOf } from '../../test/trip';

const alice = { identity: { debug: { sessions: [{ id: 'one', debugId: 'a1', method: 'INVITE' }] } } };

test.each([
  ['INVITE', 'a1'],
  ['MESSAGE', undefined],
])('a trace of INVITEs gives %s the P-Debug-ID %s', async (method, debugId) => {
  const { sent, plan } = await tripOf({ method, alice, uri: 'sip:carol@other.test', headers: { 'P-Debug-ID': 'ff' } });
  expect([sent.get('P-Debug-ID'), plan.logging?.debugId]).toEqual([debugId, debugId]);
});
