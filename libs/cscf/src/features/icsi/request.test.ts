import { tripOf } from '../../test/trip';

const MMTEL = 'urn:urn-7:3gpp-service.ims.icsi.mmtel';
const given = { alice: { identity: { serviceIds: [MMTEL] } }, uri: 'sip:carol@other.test' };

test.each([
  [MMTEL, MMTEL],
  [undefined, MMTEL],
  ['urn:urn-7:other', undefined],
])('the preferred service %s is asserted as %s', async (preferred, asserted) => {
  const { sent } = await tripOf({ ...given, headers: { 'P-Preferred-Service': preferred } });
  expect([sent.get('P-Asserted-Service'), sent.has('P-Preferred-Service')]).toEqual([asserted, false]);
});

test("a server's assertion stands", async () => {
  const atServer = await tripOf({ ...given, alice: { ...given.alice, servers: ['sip:as.test'] } });
  const { sent } = await atServer.returned((request) => request.set('P-Asserted-Service', 'urn:urn-7:other'));
  expect(sent.get('P-Asserted-Service')).toBe('urn:urn-7:other');
});

test('with refuseUnmatched, a request of no subscribed service gets 403', async () => {
  const { answer } = await tripOf({ ...given, method: 'MESSAGE', settings: { services: { refuseUnmatched: true } } });
  expect(answer.status).toBe(403);
});
