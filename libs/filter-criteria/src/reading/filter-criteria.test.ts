import { CriteriaSet, encode, SessionCase } from '@cordboard/contracts';
import { candidatesIn, dryRun, parseUserProfile } from '@cordboard/ims';
import { parseRequest } from '@cordboard/sip';
import { octets, requestText } from '@cordboard/testing';
import { CriteriaMatcher } from '../matcher';

const tag = (name, ...inside) => `<${name}>${inside.join('')}</${name}>`;
const spt = (inside, group = 0) => tag('SPT', tag('Group', group), inside);
const point = (cnf, ...spts) => tag('TriggerPoint', tag('ConditionTypeCNF', cnf), ...spts);
const server = (name = 'sip:as', handling = 1) =>
  tag('ApplicationServer', tag('ServerName', name), tag('DefaultHandling', handling));
const ifc = (...inside) => tag('InitialFilterCriteria', ...inside);
const profile = (criteria) =>
  tag('IMSSubscription', tag('ServiceProfile', tag('PublicIdentity', tag('Identity', 'sip:a@h')), criteria));

const [INVITE, MESSAGE, REGISTER] = ['INVITE', 'MESSAGE', 'REGISTER'].map((method) => tag('Method', method));
const ON_INVITE = point(0, spt(INVITE));
const invitesWith = (inside) => ifc(point(0, spt(INVITE), inside), server());

/** Through the bytes that are stored. */
function fateOf(xml, method, uri = 'sip:b@h', headers = {}) {
  const [{ criteria }] = parseUserProfile(profile(xml)).serviceProfiles;
  const matcher = new CriteriaMatcher(CriteriaSet.decode(encode(CriteriaSet, { criteria })), () => undefined);
  const request = parseRequest(octets(requestText(method, uri, headers)));
  const subject = { request, sessionCase: SessionCase.ORIGINATING, registered: true, registrationType: 0 };
  const { criterion } = matcher.match(subject, 0);
  return !criterion ? 'none' : !criterion.fault ? 'visit' : criterion.terminateOnFailure ? 'end' : 'go on';
}

test('RequestUri is a RequestURI trigger, as for Kamailio', () => {
  const xml = ifc(point(1, spt(tag('RequestUri', '^sip:voicemail@'))), server());
  expect(['sip:voicemail@h', 'sip:b@h'].map((uri) => fateOf(xml, 'INVITE', uri))).toEqual(['visit', 'none']);
});

test('the quotes around the content of a USSD criterion are no part of it', () => {
  const xml = ifc(
    point(1, spt(tag('SIPHeader', tag('Header', 'Recv-Info'), tag('Content', '"g.3gpp.ussd"')))),
    server(),
  );
  const fateWith = (info) => fateOf(xml, 'INVITE', 'sip:b@h', { 'Recv-Info': info });
  expect(['g.3gpp.ussd', 'g.3gpp.other'].map(fateWith)).toEqual(['visit', 'none']);
});

test('values may go by their names', () => {
  const read = (sessionCase, handling, part) =>
    parseUserProfile(
      profile(
        ifc(
          point('True', spt(tag('SessionCase', sessionCase))),
          server('sip:as', handling),
          tag('ProfilePartIndicator', part),
        ),
      ),
    );
  expect(read('TERMINATING_UNREGISTERED', 'SESSION_TERMINATED', 'UNREGISTERED')).toEqual(read(2, 1, 1));
  expect(read(2, 1, 1).warnings).toEqual([]);
});

const header = (...inside) => spt(tag('SIPHeader', ...inside));

// The last column is what becomes of a MESSAGE: "none" where what can be read rules it out.
test.each([
  [invitesWith(spt(tag('RequestURI', '^+1555'))), /nothing to repeat/, 'none'],
  [invitesWith(spt(tag('Methd', 'MESSAGE'))), /<Methd> is misspelt/, 'none'],
  [invitesWith(spt(tag('Methd', 'MESSAGE'), 1)), /<Methd> is misspelt/, 'end'],
  [invitesWith(spt(tag('Novel', 'x'))), /no condition/, 'none'],
  [invitesWith('<SPT/>'), /no condition/, 'none'],
  [invitesWith(spt('<RequestURI/>')), /no condition/, 'none'],
  [invitesWith(spt(MESSAGE + tag('SessionCase', 0))), /both <Method> and <SessionCase>/, 'none'],
  [invitesWith(spt(tag('SessionCase', 5))), /SessionCase is "5"/, 'none'],
  [invitesWith(spt(MESSAGE + tag('ConditionNegated', 'yes'))), /ConditionNegated is "yes"/, 'none'],
  [invitesWith(spt(MESSAGE + tag('Negated', 1))), /<Negated>/, 'none'],
  [invitesWith(spt(MESSAGE + tag('ConditionNegatd', 1))), /<ConditionNegatd>/, 'none'],
  [invitesWith(header(tag('Content', 'x'))), /no Header/, 'none'],
  [invitesWith(header(tag('Header', 'From'), tag('Value', 'x'))), /<Value>/, 'none'],
  [invitesWith(header(tag('Header', 'From'), tag('Content', 'x'), tag('Content', 'y'))), /<Content>/, 'none'],
  [invitesWith(header(tag('Header', 'From'), tag('Content', tag('b', 'x')))), /<Content>/, 'none'],
  [invitesWith(spt(tag('SIPHeader', tag('Header', 'From')) + tag('Content', 'x'))), /<Content> .* in <SPT>/, 'none'],
  [invitesWith(spt(REGISTER + tag('Extension', tag('RegistrationType', 3)))), /RegistrationType is "3"/, 'none'],
  [invitesWith(spt(REGISTER + tag('Extension', tag('RegistrationTyp', 1)))), /<RegistrationTyp>/, 'none'],
  [invitesWith(spt(MESSAGE, 'a')), /Group is "a"/, 'end'],
  [invitesWith(spt(tag('Method', 'OPTIONS'), 'a')), /Group is "a"/, 'none'],
  [invitesWith(tag('SPT', tag('Grup', 1), MESSAGE)), /<Grup>/, 'end'],
  [invitesWith(tag('STP', tag('Group', 1), MESSAGE)), /<STP>/, 'end'],
  [invitesWith(spt(INVITE).repeat(256)), /more than 256 SPTs/, 'end'],
  [ifc(point('and', spt(INVITE)), server()), /ConditionTypeCNF is "and"/, 'none'],
  [ifc(point('and', spt(INVITE), spt(MESSAGE)), server()), /ConditionTypeCNF is "and"/, 'end'],
  [ifc(tag('TriggerPoint', tag('CNF', 1), spt(INVITE)), server()), /<CNF>/, 'none'],
  [ifc(point(1), server()), /no SPT/, 'end'],
  [ifc(tag('Trigger', spt(INVITE)), server()), /<Trigger>/, 'end'],
  [ifc(ON_INVITE, point(0, spt(MESSAGE)), server()), /<TriggerPoint>/, 'end'],
  [ifc(tag('Priority', 'high'), ON_INVITE, server()), /Priority is "high"/, 'none'],
  [ifc(ON_INVITE, server(), tag('ProfilePartIndicator', 2)), /ProfilePartIndicator is "2"/, 'none'],
  [ifc(ON_INVITE, server('as.test')), /ServerName "as.test" is not a SIP URI/, 'none'],
  [ifc(server('as.test')), /not a SIP URI/, 'end'],
  [ifc(ON_INVITE, server('sip:as', 2)), /DefaultHandling is "2"/, 'none'],
  [ifc(ON_INVITE, server().replaceAll('Handling', 'Handlng')), /<DefaultHandlng>/, 'none'],
  [ifc(ON_INVITE, server().replaceAll('Application', 'App')), /<AppServer>/, 'none'],
  [tag('FilterCriterion', ON_INVITE, server()), /<FilterCriterion>/, 'none'],
  [
    ifc(point(0, spt(tag('Method', 'OPTIONS'))), server('sip:as', 0)).repeat(256) + ifc(ON_INVITE, server()),
    /more than 256 criteria/,
    'end',
  ],
])('a criterion that cannot be read ends what it might match, and no registration: %#', (xml, cause, message) => {
  expect(parseUserProfile(profile(xml)).warnings[0]).toMatch(cause);
  expect([fateOf(xml, 'INVITE'), fateOf(xml, 'MESSAGE')]).toEqual(['end', message]);
  expect(['none', 'go on']).toContain(fateOf(xml, 'REGISTER'));
});

test('an emergency call goes on', () => {
  expect(fateOf(invitesWith(spt(tag('RequestURI', '^+1555'))), 'INVITE', 'urn:service:sos')).toBe('go on');
});

test('with SESSION_CONTINUED, or with no default handling, the request goes on', () => {
  const criteria = [ifc(ON_INVITE, server('as', 0)), ifc(ON_INVITE)];
  expect(criteria.map((xml) => fateOf(xml, 'INVITE'))).toEqual(['go on', 'go on']);
});

test.each([
  [1, 'end'],
  [0, 'go on'],
  ['maybe', 'go on'],
])('one that names REGISTER and has DefaultHandling %s: %s', (handling, fate) => {
  expect(fateOf(ifc(point(0, spt(REGISTER)), server('as', handling)), 'REGISTER')).toBe(fate);
});

test('a dry run goes past one that continues, and stops at one that terminates', () => {
  const servers = [server('as1', 0), server('sip:as2'), server('as3'), server('sip:as4')];
  const xml = servers.map((one, index) => ifc(tag('Priority', index + 1), ON_INVITE, one)).join('');
  const message = requestText('INVITE', 'sip:b@h', { Via: 'SIP/2.0/UDP h;branch=z9hG4bK1' });
  const options = { homeDomain: 'h', sessionCase: '', hasBinding: true };
  const result = dryRun(candidatesIn(parseUserProfile(profile(xml))), message, options);
  expect(result).toMatchObject({ servers: ['sip:as2'], refusal: expect.stringMatching(/500.* priority 3/) });
  expect(result.decisions.slice(1).map(({ reason, criteria }) => `${criteria[0].outcome}: ${reason}`)).toEqual([
    expect.stringMatching(/^unreadable: .*"as1" is not a SIP URI.* goes on/),
    expect.stringMatching(/^matched: /),
    expect.stringMatching(/^unreadable: .*"as3" is not a SIP URI.* ends the session/),
  ]);
});
