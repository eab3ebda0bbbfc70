import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { UserError } from '@cordboard/errors';
import { parseUserProfile } from '@cordboard/ims';
import { readSharedCriteria } from './shared-criteria';

const criterion = (priority, server, spt = '<Method>INVITE</Method>') =>
  `<InitialFilterCriteria><Priority>${priority}</Priority><TriggerPoint><SPT>${spt}</SPT></TriggerPoint><ApplicationServer><ServerName>${server}</ServerName></ApplicationServer></InitialFilterCriteria>`;
const set = (id, criteria = criterion(1, 'sip:as')) => `<SharedIFCSet><SetID>${id}</SetID>${criteria}</SharedIFCSet>`;
const sets = (...all) => `<SharedIFCSets>${all.join('')}</SharedIFCSets>`;
const profile = (own, ...ids) =>
  `<IMSSubscription><ServiceProfile><PublicIdentity><Identity>sip:a@h</Identity></PublicIdentity>${own}<Extension>${ids.map((id) => `<SharedIFCSetID>${id}</SharedIFCSetID>`).join('')}</Extension></ServiceProfile></IMSSubscription>`;

let folder;
beforeEach(() => (folder = mkdtempSync(join(tmpdir(), 'shared-criteria-'))));
afterEach(() => rmSync(folder, { recursive: true }));

function file(name, content) {
  writeFileSync(join(folder, name), content);
  return join(folder, name);
}

test('a profile takes the sets it names, by priority among its own, and an unknown one is a criterion that cannot be read', () => {
  const xml = sets(set(0, criterion(30, 'sip:d') + criterion(5, 'sip:a')), set(2, criterion(10, 'sip:c')), set(3));
  const shared = readSharedCriteria([file('a.xml', xml)]);
  const { serviceProfiles, warnings } = parseUserProfile(profile(criterion(10, 'sip:b'), 2, 9, 0, 2), shared);
  expect(serviceProfiles[0].criteria.map(({ serverName }) => serverName)).toEqual([
    '',
    'sip:a',
    'sip:b',
    'sip:c',
    'sip:d',
  ]);
  expect(serviceProfiles[0].criteria[0]).toMatchObject({
    fault: expect.stringMatching(/no set 9/),
    terminateOnFailure: false,
  });
  expect(warnings).toEqual([expect.stringMatching(/no set 9/), expect.stringMatching(/priority 10/)]);
});

test('shared criteria count towards the limit of a service profile', () => {
  const shared = readSharedCriteria([file('a.xml', sets(set(1, criterion(1, 'sip:as').repeat(256))))]);
  const { warnings } = parseUserProfile(profile(criterion(0, 'sip:own'), 1), shared);
  expect(warnings[0]).toMatch(/more than 256 criteria/);
});

test('a SharedIFCSetID may stand outside the Extension, where Kamailio reads it', () => {
  const shared = readSharedCriteria([file('a.xml', sets(set(1)))]);
  expect(parseUserProfile(profile('<SharedIFCSetID>1</SharedIFCSetID>'), shared)).toEqual(
    parseUserProfile(profile('', 1), shared),
  );
});

test("a folder means its XML files, in Clearwater's spelling or UTF-16 too", () => {
  const listedTwice = file('a.xml', sets(set(1)).replaceAll('IFCSet', 'IFCsSet'));
  file('b.XML', Buffer.from(`\ufeff${sets(set(2))}`, 'utf16le'));
  for (const other of ['notes.txt', '._a.xml', 'a.xml~']) file(other, 'not XML');
  expect([...readSharedCriteria([folder, listedTwice]).keys()]).toEqual([1, 2]);
});

test.each([
  [`<!DOCTYPE a>${sets()}`, /DTD/],
  [sets(set(1)).slice(0, -3), /well-formed/],
  ['<IMSSubscription/>', /root element/],
  [sets(criterion(1, 'sip:as')), /InitialFilterCriteria stands where/],
  [sets(set('')), /exactly one SetID/],
  [sets(set('one')), /SetID must be a whole number/],
  [sets(set(1), set(1)), /set 1 is already defined in .*bad\.xml/],
  [sets(set(7)), /set 7 is already defined in .*a\.xml/],
  [sets(set(1, criterion(1, 'sip:as').repeat(257))), /more than 256 criteria/],
  [sets(' '.repeat(2 ** 20)), /larger than/],
])('a file that cannot be used is named, with the cause: %#', (xml, cause) => {
  const paths = [file('a.xml', sets(set(7))), file('bad.xml', xml)];
  for (const expected of [UserError, paths[1], cause]) expect(() => readSharedCriteria(paths)).toThrow(expected);
});

test('a path that is not there is named', () => {
  expect(() => readSharedCriteria([join(folder, 'absent')])).toThrow(/cannot read .*absent/);
});

test.each([
  [criterion(1, 'sip:as', '<RequestURI>*</RequestURI>'), /a\.xml: set 1: .* cannot be read/],
  [criterion(1, 'sip:as') + criterion(2, 'as'), /set 1: .* priority 2 .*ServerName/],
  [criterion(1, 'sip:as', '<Metod>INVITE</Metod>'), /<Metod> is misspelt/],
  ['', /no InitialFilterCriteria/],
])('a likely slip is warned of: %#', (criteria, warning) => {
  const warn = jest.fn();
  readSharedCriteria([file('a.xml', sets(set(1, criteria)))], warn);
  expect(warn.mock.calls).toEqual([[expect.stringMatching(warning)]]);
});

test('a file is read in the encoding that it declares, and is named if it is not in it', () => {
  const requestUriOf = (encoding) => {
    const xml = sets(set(1, criterion(1, 'sip:as', '<RequestURI>\xe9</RequestURI>')));
    const path = file('a.xml', Buffer.from(`<?xml version="1.0" encoding="${encoding}"?>\n${xml}`, 'latin1'));
    return readSharedCriteria([path]).get(1)[0].triggerPoint.triggers[0].condition.requestUri;
  };
  expect(requestUriOf('windows-1251')).toBe('й');
  expect(() => requestUriOf('UTF-8')).toThrow(/a\.xml: .*not valid UTF-8/);
});
