import { parseRequest } from '@cordboard/sip';
import { octets, requestText } from '@cordboard/testing';
import { parseLoadDocument, rulesAfter } from './document';
import { meetsConditions } from './rule';

const RATE = '<accept><rate>1.5</rate></accept>';
const ruleset = (rules, attributes = 'version="0" state="full"') => `<ruleset ${attributes}>${rules}</ruleset>`;
const rule = (conditions, action = RATE, id = 'a') =>
  `<rule id="${id}"><conditions>${conditions}</conditions><actions>${action}</actions></rule>`;
const identity = (...sips) => `<call-identity>${sips.map((one) => `<sip>${one}</sip>`).join('')}</call-identity>`;
const period = (from, until) => `<from>${from}</from><until>${until}</until>`;

const OUTSIDE_TOWN = identity(
  '<from><many><except domain="town.test"/></many><many-tel><except-tel prefix="+1-555"/></many-tel></from><to><one id="tel:+1-666-0100"/></to>',
);
const LOCAL = identity(
  '<to><many-tel prefix="pbx.test"><except-tel id="tel:1;phone-context=pbx.test"/></many-tel></to>',
);
const EITHER = identity(
  '<request-uri><many domain="other.test"/></request-uri>',
  '<p-asserted-identity><one id="sip:vip@h"/></p-asserted-identity>',
);

test.each([
  [OUTSIDE_TOWN, 'INVITE', { From: '<sip:a@far.test>', To: '<sip:+16660100@h;user=phone>' }, true],
  [OUTSIDE_TOWN, 'INVITE', { From: '<tel:+1777>', To: '<tel:+16660100>' }, true],
  [OUTSIDE_TOWN, 'INVITE', { From: '<sip:a@TOWN.test>', To: '<tel:+16660100>' }, false],
  [OUTSIDE_TOWN, 'INVITE', { From: '<tel:+15550100>', To: '<tel:+16660100>' }, false],
  [OUTSIDE_TOWN, 'INVITE', { From: '<tel:+1777>', To: '<tel:+16660101>' }, false],
  [LOCAL, 'INVITE', { To: '<tel:2;phone-context=PBX.test>' }, true],
  [LOCAL, 'INVITE', { To: '<tel:1;phone-context=pbx.test>' }, false],
  [LOCAL, 'INVITE', { To: '<tel:2;phone-context=other.test>' }, false],
  [EITHER, 'INVITE', { 'P-Asserted-Identity': '<tel:+1>, <sip:%76ip@h;x=1>' }, true],
  [EITHER, 'INVITE', { 'P-Asserted-Identity': '<broken' }, false],
  ['<method>INVITE</method>', 'MESSAGE', {}, false],
  ['', 'SUBSCRIBE', { Event: 'presence' }, true],
  ['', 'SUBSCRIBE', { Event: 'load-control;id=1' }, false],
  ['', 'REFER', {}, false],
  ['<sphere value="work"/>', 'INVITE', {}, false],
  [`<validity>${period('2030-01-01T12:00:00+01:00', '2030-01-01T13:00:00+01:00')}</validity>`, 'INVITE', {}, false],
  [
    `<validity>${period('2029-01-01T00:00:00Z', '2029-01-02T00:00:00Z')}${period('2030-01-01T07:00:00-05:00', '2030-01-01T12:00:01Z')}</validity>`,
    'INVITE',
    {},
    true,
  ],
])('the conditions of a rule decide which requests it is for: %#', (conditions, method, headers, expected) => {
  const request = parseRequest(octets(requestText(method, 'sip:b@h', headers)));
  // As another gateway gets it.
  const [stored] = JSON.parse(JSON.stringify(parseLoadDocument(ruleset(rule(conditions))).rules));
  expect(meetsConditions(stored, request, Date.parse('2030-01-01T12:00:00Z'))).toBe(expected);
});

test.each([
  ['<rules/>', /root element/],
  ['<!DOCTYPE ruleset []><ruleset/>', /DTD/],
  [ruleset('', 'state="full"'), /^version/],
  [ruleset('', 'version="4294967296" state="full"'), /^version/],
  [ruleset('', 'version="0" state="half"'), /^state/],
  [ruleset('<rule/>'), /^rule must have an id/],
  [ruleset(rule('') + rule('')), /id of its own/],
  [ruleset(rule('', '<accept><rate>-1</rate></accept>')), /^rate/],
  [ruleset(rule('', '<accept><win>1.5</win></accept>')), /^win/],
  [ruleset(rule('', '<accept alt-action="redirect"><rate>1</rate></accept>')), /^alt-target/],
  [ruleset(rule('', '<accept alt-action="redirect" alt-target="sip:a>"><rate>1</rate></accept>')), /^alt-target/],
  [ruleset(rule('<target-sip-entity>none</target-sip-entity>')), /^target-sip-entity/],
  [ruleset(rule(identity('<to><one/></to>'))), /^one must have an id/],
  [ruleset(rule(`<validity>${period('tomorrow', '2030-01-01T00:00:00Z')}</validity>`)), /^from/],
  [ruleset(rule('<validity><from>2030-01-01T00:00:00Z</from></validity>')), /pairs/],
  [ruleset(Array.from({ length: 257 }, (_, id) => rule('', RATE, id)).join('')), /256 rules/],
])('a bad document is refused with its cause: %#', (xml, cause) => {
  expect(() => rulesAfter([], parseLoadDocument(xml))).toThrow(cause);
});
