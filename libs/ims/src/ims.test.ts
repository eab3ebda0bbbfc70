import { RecordRouteToken } from '@cordboard/contracts';
import { computeHa1, digestResponse, parseUri } from '@cordboard/sip';
import { Keyring, Tokens } from '@cordboard/tokens';
import { candidateKeys, exampleOf, formsOf, Gruus, identityKey, matchesWildcard, wildcardKey } from '.';

test('the example of RFC 2617 3.5', () => {
  const ha1 = computeHa1('Mufasa', 'testrealm@host.com', Buffer.from('Circle Of Life'));
  const input = {
    method: 'GET',
    uri: '/dir/index.html',
    nonce: 'dcd98b7102dd2f0e8b11d0f600bfb0c093',
    qop: 'auth',
    nc: '00000001',
    cnonce: '0a4f113b',
    body: '',
  };
  expect(digestResponse(ha1, input)).toBe('6629fae49393a05397450978507c4ef1');
});

test.each([
  ['sip:%61lice@IMS.test:5060;transport=tcp', 'sip:alice@ims.test'],
  ['tel:+1-555-(010).1;ext=2', 'tel:+15550101'],
  ['sip:%2B15550101@ims.test;user=phone', 'tel:+15550101'],
  ['sip:0155501;phone-context=0155502@0155502;user=phone', 'tel:0155501'],
  ['sip:0155501', 'tel:0155501'],
  ['sip:psi12321421@ims.test;user=phone', 'sip:psi12321421@ims.test'],
])('%s is the identity %s', (uri, key) => {
  expect(identityKey(parseUri(uri))).toBe(key);
});

test('a number is looked up as written, then with the plus added or removed', () => {
  expect(candidateKeys(parseUri('tel:+1555'), 'ims.test')).toEqual(['tel:+1555', 'tel:1555']);
  expect(candidateKeys(parseUri('sip:1555@ims.test'), 'ims.test')).toEqual([
    'sip:1555@ims.test',
    'tel:1555',
    'tel:+1555',
  ]);
  expect(candidateKeys(parseUri('sip:1555@other.test'), 'ims.test')).toEqual(['sip:1555@other.test']);
});

test.each([
  ['tel:+1', ['sip:+1@ims.test', 'tel:1', 'sip:1@ims.test']],
  ['sip:1@192.0.2.1', ['tel:1', 'sip:1@ims.test', 'tel:+1', 'sip:+1@ims.test']],
  ['sip:psi1@ims.test', []],
])('a profile may list %s as %j', (key, others) => expect(formsOf(key, 'ims.test')).toEqual([key, ...others]));

describe('tokens', () => {
  const tokensOf = (...keys) => new Tokens(new Keyring(keys));
  const tokens = tokensOf('old key');
  const content = RecordRouteToken.create({ flow: 'f', route: Buffer.from('way'), target: Buffer.from('end') });
  const token = tokens.recordRoute.issue(content, 'call');

  test('one reads only for its purpose, its Call-ID and its key', () => {
    expect(tokens.recordRoute.read(token, 'call')).toEqual(content);
    expect(tokens.recordRoute.read(token, 'another call')).toBeUndefined();
    expect(tokens.flow.read(token.replace('rr-', 'flow-'), 'call')).toBeUndefined();
    expect(tokensOf('new key').recordRoute.read(token, 'call')).toBeUndefined();
    expect(tokensOf('new key', 'old key').recordRoute.read(token, 'call')).toEqual(content);
  });

  test('no change of one character is accepted', () => {
    const altered = [...token].flatMap((old, at) =>
      [...'AB_=!', ''].filter((one) => one !== old).map((one) => token.slice(0, at) + one + token.slice(at + 1)),
    );
    expect([...altered, `${token}=`].filter((text) => tokens.recordRoute.read(text, 'call'))).toEqual([]);
  });

  test('what is sealed cannot be read, changed or moved', () => {
    const keyring = new Keyring(['key']);
    const sealed = keyring.seal('here', Buffer.from('secret'));
    expect([
      sealed.includes('secret'),
      keyring.open('here', sealed)?.toString(),
      keyring.open('there', sealed),
    ]).toEqual([false, 'secret', undefined]);
    sealed[16] ^= 1;
    expect(keyring.open('here', sealed)).toBeUndefined();
  });
});

test.each([
  ['sip:room-![0-9]{3}!@IMS.test;transport=udp', 'sip:room-000@ims.test', 'sip:room-0000@ims.test'],
  ['tel:+1-555-!.*!', 'tel:+15550', 'tel:+15560'],
  ['sip:+1555![[:digit:]]+!@ims.test;user=phone', 'tel:+15550', 'tel:+1555'],
])('the wildcard %s matches %s, which is its example, and not %s', (wildcard, inside, outside) => {
  const key = wildcardKey(wildcard);
  expect([exampleOf(key), matchesWildcard(key, inside), matchesWildcard(key, outside)]).toEqual([inside, true, false]);
});

test('a pattern cannot reach outside its wildcard', () => {
  expect(matchesWildcard('sip:a!x)|(.*!@ims.test', 'sip:boss@ims.test')).toBe(false);
});

test('an IMEI becomes the name-based UUID of its TAC and SNR, whatever its spare digit or software version', () => {
  const namespace = '6ba7b810-9dad-11d1-80b4-00c04fd430c8';
  const gruus = new Gruus(new Keyring(['key']), namespace, 'h');
  // Python: uuid.uuid5(uuid.NAMESPACE_DNS, '90420156025763')
  const expected = 'urn:uuid:49caa139-7e69-5c4c-8c41-6712f3bb7657';
  expect(['0', '7;svn=42'].map((end) => gruus.publicInstance(`urn:gsma:imei:90420156-025763-${end}`))).toEqual([
    expected,
    expected,
  ]);
  expect(gruus.publicInstance('urn:uuid:1')).toBe('urn:uuid:1');
});
