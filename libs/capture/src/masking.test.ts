import { maskSecrets } from './masking';

it.each([
  ['Authorization: Digest username="a", response="0a1b", nonce="n"', 'response="****", nonce="n"'],
  ['proxy-authorization: Digest\r\n  Response = 0a1b,\r\n auts="xy=="', 'Response = ****,\r\n auts="****"'],
  ['WWW-Authenticate: Digest realm="r", ck="0011", ik="2233"', 'realm="r", ck="****", ik="****"'],
  ['Authentication-Info: qop=auth, rspauth="77"', 'qop=auth, rspauth="**"'],
  ['Authorization: Bearer abc.def', 'Bearer *******'],
  ['Route: <sip:sr-AbCdEf0123456789_-xy@host;lr>', 'sr-AbCdEf**************@host'],
  ['Authorization: Digest a=b,\rresponse="0a1b"', 'response="****"'],
  ['Refer-To: <sip:b@c?Authorization=Digest%20x&Subject=y>', 'Authorization=**********&Subject=y'],
  ['Refer-To: <sip:b@c?Route=sip%3Aodi-AbCdEf0123456789_-xy%40h>', 'odi-AbCdEf**************%40h'],
  ['Contact: <sip:bob:hunter2@host>', 'sip:bob:*******@host'],
  ['a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:d0Rm|2^20', 'inline:*********'],
])('masks %j', (line, expected) => {
  const masked = maskSecrets(`${line}\r\nCSeq: 1 REGISTER\r\n`);
  expect(masked).toContain(`${expected}`);
  expect(masked.slice(line.length)).toBe('\r\nCSeq: 1 REGISTER\r\n');
});

it('leaves ports, and the word "response" outside credentials', () => {
  const text = 'INVITE sip:bob@host:5060 SIP/2.0\r\nRoute: <sip:host:5060;lr>\r\nSubject: response=yes\r\n\r\n';
  expect(maskSecrets(text)).toBe(text);
});
