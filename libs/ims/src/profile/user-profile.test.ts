import { SessionCase } from '@cordboard/contracts';
import { Cx } from '@cordboard/cx';
import { decodeMessage } from '@cordboard/diameter';
import { corpusFile, describeWith } from '@cordboard/testing';
import { parseUserProfile } from '..';

const criterion = (priority, server) =>
  `<InitialFilterCriteria><Priority>${priority}</Priority><TriggerPoint><ConditionTypeCNF>1</ConditionTypeCNF><SPT><ConditionNegated>0</ConditionNegated><Group>0</Group><Method>INVITE</Method></SPT></TriggerPoint><ApplicationServer><ServerName>${server}</ServerName></ApplicationServer></InitialFilterCriteria>`;
const profile = (criteria = criterion(1, 'sip:as')) =>
  `<?xml version="1.0"?><IMSSubscription><ServiceProfile><PublicIdentity><Identity>sip:a@h</Identity></PublicIdentity>${criteria}</ServiceProfile></IMSSubscription>`;

test.each([
  ['indentation and comments', (xml) => xml.replaceAll('><', '>\r\n  <!-- c -->\n<')],
  ['spaces around values', (xml) => xml.replace(/>([^<]+)</g, '> $1\n<')],
  ['true for 1', (xml) => xml.replace('CNF>1', 'CNF>true')],
  ['CDATA', (xml) => xml.replace('sip:as', '<![CDATA[sip:as]]>')],
  ['a BOM and a trailing NUL', (xml) => `\ufeff${xml}\0`],
  ['empty and unknown elements', (xml) => xml.replace('<Method>', '<Extension/><RequestURI/><Novel>1</Novel><Method>')],
  ['no ConditionNegated', (xml) => xml.replace(/<ConditionNegated>.*<\/ConditionNegated>/, '')],
  ['names in another case', (xml) => xml.replace(/<\/?\w+/g, (tag) => tag.toLowerCase())],
  [
    'unknown elements at every level',
    (xml) =>
      xml.replace(
        /<\/(SPT|TriggerPoint|ApplicationServer|InitialFilterCriteria|ServiceProfile)>/g,
        '<Comment>a</Comment><Description>b</Description><Name>c</Name><Vendor><Id>1</Id></Vendor>$&',
      ),
  ],
  ['a namespace prefix', (xml) => xml.replace(/<(\/?)(\w)/g, '<$1cx:$2')],
])('a profile with %s is the same profile', (_, vary) => {
  expect(parseUserProfile(Buffer.from(vary(profile())))).toEqual(parseUserProfile(profile()));
});

test('criteria go by priority, and in document order with a warning when they share one', () => {
  const { serviceProfiles, warnings } = parseUserProfile(
    profile(criterion(10, 'sip:c') + criterion(9, 'sip:a') + criterion(9, 'sip:b')),
  );
  expect(serviceProfiles[0].criteria.map(({ serverName }) => serverName)).toEqual(['sip:a', 'sip:b', 'sip:c']);
  expect(warnings).toEqual([expect.stringMatching(/priority 9/)]);
});

test.each([
  ['<!DOCTYPE a [<!ENTITY b "c">]><IMSSubscription/>', /DTD/],
  [profile().slice(0, -5), /well-formed/],
  ['<a>'.repeat(40), /deeper/],
  ['<Other/>', /root element/],
  ['<IMSSubscription/>', /no public identity/],
])('a profile that cannot be used says why: %#', (xml, cause) => {
  expect(() => parseUserProfile(xml)).toThrow(cause);
});

describeWith(['the corpus'], 'a real SAA', () => {
  test('its profile is read', () => {
    const userData = Cx.UserData.in(decodeMessage(corpusFile('cx/saa.bin')).avps);
    const [{ identities, criteria }] = parseUserProfile(userData).serviceProfiles;
    expect(identities.map(({ key, barred }) => [key, barred]).slice(1)).toEqual([
      ['tel:0155501000001', false],
      ['tel:0155501000001', false],
    ]);
    expect(identities[0].barred).toBe(true);
    expect(criteria[0].triggerPoint?.triggers).toHaveLength(12);
    expect(criteria[0].triggerPoint?.triggers[2].condition).toEqual({
      $case: 'sessionCase',
      sessionCase: SessionCase.ORIGINATING,
    });
  });
});

test('the "None" that PyHSS writes for a missing number is no identity', () => {
  const keysOf = (...uris) => {
    const identities = uris.map((uri) => `<PublicIdentity><Identity>${uri}</Identity></PublicIdentity>`).join('');
    const xml = profile('').replace('<PublicIdentity>', `${identities}$&`);
    return parseUserProfile(xml).serviceProfiles.flatMap((one) => one.identities.map(({ key }) => key));
  };
  expect([keysOf('sip:None@h', 'tel:None'), keysOf('sip:None@h')]).toEqual([['sip:a@h'], ['sip:None@h', 'sip:a@h']]);
});
