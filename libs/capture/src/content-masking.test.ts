import { messageText, requestText, SEEDED } from '@cordboard/testing';
import fc from 'fast-check';
import { maskSecretsAndContent } from './content-masking';

const SDP = 'v=0\r\na=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:S3CR3T\r\n';
const MASKED_SDP = SDP.replace('S3CR3T', '******');
const multipart = (...parts) =>
  `${parts.map(([type, body]) => `--b\r\nContent-Type: ${type}\r\n\r\n${body}\r\n`).join('')}--b--\r\n`;
const register = (response) =>
  messageText('REGISTER sip:a SIP/2.0', { Authorization: `Digest response="${response}"` });

it.each([
  ['INVITE', { 'Content-Type': 'application/sdp' }, SDP, MASKED_SDP],
  ['INVITE', { c: 'Application/SDP', e: 'gzip' }, 'abc', '***'],
  ['MESSAGE', { 'Content-Type': 'application/sdp' }, 'hello', '*****'],
  ['INFO', { 'Content-Type': 'application/dtmf-relay' }, 'Signal=5', '********'],
  ['INFO', {}, '1234', '****'],
  ['REGISTER', { 'Content-Type': 'message/sip' }, register('abc'), register('***')],
  ['NOTIFY', { 'Content-Type': 'message/sipfrag' }, 'SIP/2.0 200 OK\r\n', 'SIP/2.0 200 OK\r\n'],
  [
    'INVITE',
    { 'Content-Type': 'multipart/mixed; boundary="b"' },
    multipart(['application/sdp', SDP], ['application/pidf+xml', '<here/>']),
    multipart(['application/sdp', MASKED_SDP], ['application/pidf+xml', '*******']),
  ],
])('the body of %s with %j', (method, headers, body, expected) => {
  const message = requestText(method, 'sip:a@b', headers, body);
  expect(maskSecretsAndContent(message)).toBe(message.slice(0, -body.length) + expected);
});

it('keeps the length of any text', () => {
  const pieces = [
    '\r\n',
    '\n',
    '--b',
    '--',
    'c: multipart/x;boundary=b',
    'c: message/sip',
    'Authorization: ',
    'ck="',
    'x',
    '\xff',
  ];
  const texts = fc.array(fc.constantFrom(...pieces), { size: 'medium' }).map((parts) => parts.join(''));
  fc.assert(
    fc.property(texts, (text) => maskSecretsAndContent(text).length === text.length),
    SEEDED,
  );
});
