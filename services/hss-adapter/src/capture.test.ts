import { Cx } from '@cordboard/cx';
import { Base, encodeAvps, encodeMessage } from '@cordboard/diameter';
import { SEEDED } from '@cordboard/testing';
import fc from 'fast-check';
import { cxCapture } from './capture';
import { maskDiameter } from './capture-masking';

const SECRET = Buffer.from('0123456789abcdefSECRET');
const USER = Base.UserName.of('alice@ims.test');
const message = (...avps) =>
  encodeMessage({ flags: 0x80, command: 302, application: 1, hopByHop: 1, endToEnd: 1, avps });
const unknown = (data) => ({ code: 9999, vendor: 4491, mandatory: false, data });

it.each([
  ['a Failed-AVP', Base.FailedAvp.of([Cx.SipAuthDataItem.of([Cx.IntegrityKey.of(SECRET)])])],
  ['restoration data', Cx.ScscfRestorationInfo.of([Cx.SipAuthDataItem.of([Cx.SipAuthorization.of(SECRET)])])],
  ['a stored Path', Cx.ScscfRestorationInfo.of([Cx.RestorationInfo.of([Cx.Path.of(`<sip:flow-${SECRET}@a>`)])])],
  ['a profile', Cx.UserData.of(Buffer.from(`<ServerName>sip:as:${SECRET}@a</ServerName>`))],
  ["a vendor's AVP", unknown(SECRET)],
  ["a vendor's group", unknown(encodeAvps([Cx.DigestHa1.of(SECRET)]))],
  ['a group that cannot be read', { ...Cx.SipAuthDataItem.of([]), data: Buffer.concat([encodeAvps([USER]), SECRET]) }],
])('masks a secret in %s, and leaves the original and the rest alone', (_, avp) => {
  const bytes = message(USER, avp, Cx.ServerName.of('sip:scscf'));
  const masked = maskDiameter(bytes);
  expect([bytes.includes('SECRET'), masked.includes('SECRET'), masked.length]).toEqual([true, false, bytes.length]);
  expect(masked.toString('latin1')).toMatch(/alice@ims.test[^]*sip:scscf/);
});

it('takes a message that is damaged anywhere', () => {
  const capture = cxCapture({ homeDomain: 'ims.test' });
  const whole = message(USER, Cx.PublicIdentity.of('tel:+1'), Base.ResultCode.of(2001), Cx.SipAuthDataItem.of([USER]));
  const damage = fc.array(fc.tuple(fc.integer({ min: 4, max: whole.length - 1 }), fc.nat(255)));
  const survives = (edits) => {
    const bytes = Buffer.from(whole);
    for (const [at, value] of edits) bytes[at] = value;
    capture.secondKeyOf(bytes);
    capture.names(bytes, new Set());
    return capture.describe({ bytes, link: {} }).masked.length === bytes.length;
  };
  fc.assert(fc.property(damage, survives), SEEDED);
});
