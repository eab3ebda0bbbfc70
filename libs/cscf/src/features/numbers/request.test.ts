import { tripOf } from '../../test/trip';

const settings = { numbers: { countryCode: '49', enum: true }, routing: { bgcf: 'sip:bgcf.test' } };
const NAPTR = { type: 'NAPTR', data: { flags: 'u', services: 'E2U+sip', regexp: '!.*!sip:carol@other.test!' } };
const ports = { dns: { query: async (name) => (name === '7.7.7.7.3.3.e164.arpa' ? [NAPTR] : []) } };

test.each([
  ['030222222', 'sip:phone0@192.0.2.1', 'pcscf.ims.test'],
  ['00337777', 'sip:carol@other.test', undefined],
  ['00338888', 'tel:+338888', 'bgcf.test'],
])('the number %s leads to %s', async (number, target, nextHop) => {
  const { sent } = await tripOf({ uri: `sip:${number}@ims.test;user=phone`, settings, ports });
  expect([sent.target, sent.topRoute?.host]).toEqual([target, nextHop]);
});
