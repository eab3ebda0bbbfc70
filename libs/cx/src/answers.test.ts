import { CxOutcome } from '@cordboard/contracts';
import { Base, decodeMessage } from '@cordboard/diameter';
import { corpusFile, describeWith } from '@cordboard/testing';
import { readLocationInfo, readServerAssignment, readServerLocation } from './answers';
import { Cx } from './dictionary';
import { readResult } from './results';
import { readMultimediaAuth } from './vectors';

const experimental = (code) => [Base.ExperimentalResult.of([Base.ExperimentalResultCode.of(code)])];

test('5003 means one thing as a base result and another on Cx', () => {
  expect(readResult([Base.ResultCode.of(5003)])).toEqual({
    outcome: CxOutcome.REJECTED,
    detail: 'DIAMETER_AUTHORIZATION_REJECTED (5003)',
  });
  expect(readResult(experimental(5003)).outcome).toBe(CxOutcome.NOT_REGISTERED);
});

test('an answer without a result, or an MAA without a vector, is a failure with a reason', () => {
  expect(readResult([])).toEqual({ outcome: CxOutcome.FAILED, detail: 'the answer has no result code' });
  expect(readMultimediaAuth([Base.ResultCode.of(2001)]).result?.outcome).toBe(CxOutcome.FAILED);
});

test('2004 without a server name is how Open5GS says that the user is unknown', () => {
  expect(readLocationInfo(experimental(2004)).result?.outcome).toBe(CxOutcome.USER_UNKNOWN);
});

test('a line break from the HSS reaches no SIP header', () => {
  const digest = Cx.SipDigestAuthenticate.of([Cx.DigestRealm.of('ims\r\n.test'), Cx.DigestHa1.of(Buffer.alloc(16))]);
  const item = Cx.SipAuthDataItem.of([Cx.SipAuthenticationScheme.of('SIP Digest'), digest]);
  expect(readMultimediaAuth([Base.ResultCode.of(2001), item]).vector.digest.realm).toBe('ims.test');
  expect(readServerLocation([Cx.ServerName.of('sip:\na'), Cx.WildcardedPublicIdentity.of('sip:\rb')])).toMatchObject({
    serverName: 'sip:a',
    wildcardedIdentity: 'sip:b',
  });
});

describeWith(['the corpus'], 'answers of a real HSS', () => {
  const avps = (name) => decodeMessage(corpusFile(`cx/${name}.bin`)).avps;
  const result = { outcome: CxOutcome.SUCCESS };

  test('are read', () => {
    expect(readServerLocation(avps('uaa'))).toMatchObject({ result });
    expect(readLocationInfo(avps('lia'))).toMatchObject({ result, serverName: expect.stringMatching(/^sip:scscf/) });
    expect(readMultimediaAuth(avps('maa'))).toMatchObject({ result, vector: { $case: 'aka' } });
    expect(readServerAssignment(avps('saa')).userData?.profileXml.toString()).toMatch(/^<\?xml/);
  });
});
