import { mkdtempSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { readSubscribers, SubscriberFollower } from '@cordboard/lab';
import { loadSettings } from '@cordboard/settings';
import { eventually, ROOT } from '@cordboard/testing';
import { parse } from 'csv-parse/sync';
import fc from 'fast-check';
import { exportSubscribers } from './export';
import { addSubscriber, importSubscribers, removeSubscribers } from './import';
import { Report } from './report';

const HOME = 'ims.mnc001.mcc001.3gppnetwork.org';
const SAMPLE = readFileSync(join(ROOT, 'examples/subscribers.csv'), 'utf8');
const [K, OPC] = ['000102030405060708090a0b0c0d0e0f', 'f0e1d2c3b4a5968778695a4b3c2d1e0f'];
const FIRST = {
  privateIdentity: `001010000000001@${HOME}`,
  publicIdentities: [`sip:001010000000001@${HOME}`, `sip:+15550111@${HOME}`, 'tel:+15550111'],
  barred: [`sip:001010000000001@${HOME}`],
  aka: { k: K, opc: OPC, amf: '8000', sqn: 32 },
};

let folder, settings, told, report;
beforeEach(() => {
  folder = mkdtempSync(join(tmpdir(), 'cordboard-subscribers-'));
  settings = loadSettings(undefined, {
    CORDBOARD_DATA_DIR: folder,
    CORDBOARD_HOME_DOMAIN: HOME,
    CORDBOARD_LAB_SUBSCRIBERS: join(folder, 'subscribers.jsonl'),
  });
  told = '';
  report = new Report({ write: (text) => (told += text) });
});
afterEach(() => rmSync(folder, { recursive: true }));

const stored = () => readFileSync(settings.lab.subscribers, 'utf8');
const latin1 = (text) => Buffer.from(text, 'latin1');
const eachRow = (edit) => SAMPLE.replace(/.+/g, (line) => edit(line.split(',')).join(','));

function load(content, options = {}) {
  writeFileSync(join(folder, 'in.csv'), content);
  return importSubscribers(settings, join(folder, 'in.csv'), options, report);
}

async function exported(withKeys) {
  await exportSubscribers(settings, join(folder, 'out.csv'), withKeys, report);
  return readFileSync(join(folder, 'out.csv'), 'utf8');
}

test('the sample gives the identities of TS 23.003 13', async () => {
  expect(await load(SAMPLE)).toEqual({ added: 3, changed: 0, unchanged: 0, total: 3 });
  const [first, , erin] = readSubscribers(settings);
  expect(first).toEqual(FIRST);
  expect(erin).toEqual({
    privateIdentity: `erin@${HOME}`,
    publicIdentities: [`sip:+15550113@${HOME}`, 'tel:+15550113'],
    password: 'change me',
  });
  expect(told).toMatch(/^[^\n]*ignoring column I \(ICCID\)\n$/);
  expect(statSync(settings.lab.subscribers).mode & 0o777).toBe(0o600);
});

test.each([
  ['a BOM and CRLF', `\ufeff${SAMPLE.replaceAll('\n', '\r\n')}`],
  ['CR, and none at the end', SAMPLE.trim().replaceAll('\n', '\r')],
  ['tabs', SAMPLE.replaceAll(',', '\t')],
  ['semicolons', `sep=;\n${SAMPLE.replaceAll(',', ';')}`],
  ['a title', `SIM cards: IMSI and Ki, "lab\nBatch,7\n,,,\n${SAMPLE}`],
  ['blank rows', SAMPLE.replaceAll('\n', '\n\n,,,\n  \n')],
  ['columns in reverse', eachRow((cells) => cells.reverse())],
  ['other headings', SAMPLE.replace(/.+/, '#imsi, Phone number ,private_identity,K (hex),OPC,amf,Sqn,PWD,iccid')],
  ['spaces and quotes', eachRow((cells) => cells.map((cell) => ` "${cell}"`))],
  ['spaces in keys', SAMPLE.replace(K, K.toUpperCase().replace(/.{8}/g, '$& ')).replace(OPC, `0x${OPC}`)],
  ['digits marked as text', SAMPLE.replace(/^(\d+1),/m, '"=""$1""",').replace(/^\d+2,/m, "'$&")],
  ['formatted numbers', SAMPLE.replace('15550111', '+1 (555) 0111').replace('15550112', '"15,550,112"')],
  ['a repeated header', SAMPLE.replace(/^,155/m, `\ufeff${SAMPLE.split('\n')[0]}\n$&`)],
])('the sample with %s gives the same', async (_, content) => {
  await load(SAMPLE);
  const expected = stored();
  await load(content, { replace: true });
  expect(stored()).toBe(expected);
});

test.each([
  ['windows-1252', latin1(SAMPLE.replace('change me', 'Gr\xf6\xdfe \x80')), 'Größe €'],
  ['windows-1251', latin1(SAMPLE.replace('change me', '\xc8\xe2\xe0\xed')), 'Иван'],
  ['gbk', latin1(SAMPLE.replace('change me', '\xc3\xdc\xc2\xeb')), '密码'],
  ['utf-16', Buffer.from(`\ufeff${SAMPLE.replace('change me', 'Größe')}`, 'utf16le'), 'Größe'],
  ['utf-16be', Buffer.from(SAMPLE, 'utf16le').swap16(), 'change me'],
])('a file in %s is read with --encoding, and refused without', async (encoding, content, password) => {
  await expect(load(content)).rejects.toThrow(/^cannot read .*in\.csv: .*UTF-8; .*--encoding/);
  await load(content, { encoding });
  expect(readSubscribers(settings)[2].password).toBe(password);
});

test('an unknown encoding is named', async () => {
  await expect(load(SAMPLE, { encoding: 'ansi' })).rejects.toThrow(/in\.csv: the encoding "ansi" is unknown/);
});

test.each([
  [
    'srsRAN',
    `# Format: "Name,Auth,IMSI,Key"\nue,mil,001010000000001,${K},opc,${OPC},8000,000000000020,7,dynamic`,
    { opc: OPC, amf: '8000', sqn: 32 },
  ],
  ['srsRAN with OP', `ue,mil,001010000000001,${K},op,${OPC},8000,20,7,dynamic`, { op: OPC, amf: '8000', sqn: 32 }],
  ['pySim', `card,8900101000000000012,001,01,001010000000001,ffff,${K},${OPC}`, { opc: OPC }],
  [
    'sysmocom',
    `IMSI,ICCID,ACC,PIN1,Ki,OPC,KIC1,KIK1\n001010000000001,8.9E+18,0001,0,${K},${OPC},${K},${K}`,
    { opc: OPC },
  ],
  ['PyHSS', `#IMSI,K,OP,AMF,SQN\n001010000000001,${K},${OPC},9999,20`, { op: OPC, amf: '9999', sqn: 20 }],
  ['Open5GS', `imsi,security.k,security.op,security.opc\n001010000000001,${K},null,${OPC}`, { opc: OPC }],
])('a file of %s is read, and its only identity is not barred', async (_, content, aka) => {
  await load(content);
  const { privateIdentity } = FIRST;
  expect(readSubscribers(settings)).toEqual([
    { privateIdentity, publicIdentities: [`sip:${privateIdentity}`], aka: { k: K, ...aka } },
  ]);
});

test.each([
  [SAMPLE.replace('001010000000002', '1.01E+12'), /row 3, column A \(IMSI\): a spreadsheet has rounded/],
  [
    `Title\n\n${SAMPLE.replace('\n001010000000002', '\n\n1010000000002')}`,
    /row 6, column A \(IMSI\): .*leading zeros; format/,
  ],
  [
    SAMPLE.replaceAll(',', ';').replace('15550112', '1,56E+07'),
    /row 3, column B \(MSISDN\): a spreadsheet has rounded/,
  ],
  [SAMPLE.replace('15550112', '-666'), /row 3, column B .*negative/],
  [SAMPLE.replace('001010000000001', '#VALUE!'), /row 2, column A .*spreadsheet's error/],
  [SAMPLE.replace(K, K.slice(1)), /row 2, column D \(Ki\): it must be 32 hex digits, and has 31/],
  [SAMPLE.replace(K, '12345678901234500000000000000000'), /row 2, column D .*rounded it to 15 digits/],
  [SAMPLE.replace('001010000000001', K), /row 2, column A \(IMSI\): an IMSI must be/],
  [SAMPLE.replace(',8000,32', ',0,32'), /row 2, column F \(AMF\): .*leading zeros/],
  [SAMPLE.replace(',32,', ',100000000020,'), /row 2, column G \(SQN\): twelve digits may be hex or decimal/],
  [SAMPLE.replace('OPc', 'OP/OPc'), /row 2, column E \(OP\/OPc\): the key may be OP or OPc/],
  [SAMPLE.replace(OPC, ''), /row 2, column D \(Ki\): K needs OP or OPc/],
  [`IMSI,K,OP,OPc\n001010000000001,${K},${K},${OPC}`, /row 2, column D \(OPc\): it does not follow/],
  [SAMPLE.replace(',32,', ',32,change me'), /row 2, column H .*not both/],
  [`IMPI,JSON\nerin,"{""lines"":${'['.repeat(50_000)}${']'.repeat(50_000)}}"`, /row 2, column B .*nests deeper/],
  [SAMPLE.replace('001010000000002', '001010000000001'), /row 3, column A \(IMSI\): row 2 has the same IMSI/],
  [SAMPLE.replace('15550113', '+15550111'), /row 4, column B \(MSISDN\): row 2 has the same MSISDN/],
  [`${SAMPLE},,erin@${HOME},,,,,change me,`, /row 5, column C \(IMPI\): row 4 has the same private identity/],
  [
    SAMPLE.replace('15550113,erin', '15550113,frank').replace('change me', ''),
    /row 4: a new subscriber needs a password/,
  ],
  ['IMPI,MSISDN,Password\nfrank,15550113,change me', /row 2: its MSISDN belongs to erin@/],
  ['IMPI,Password\nfrank,change me,too', /row 2: column C has no heading/],
  [SAMPLE.replace(OPC, `"${OPC}`), /row 2: a quotation mark is not closed/],
  [SAMPLE.replace('change me', '"change me'), /row 4: a quotation mark is not closed/],
  [
    SAMPLE.replace(',8900101000000000012', ',"a').replace('8900101000000000020', 'b"'),
    /row 2: .*takes in the next rows/,
  ],
  [SAMPLE.replace('ICCID', 'K'), /row 1: column D \(Ki\) and column I \(K\) mean the same/],
  [SAMPLE.replace(/.+\n/, ''), /has no header/],
  [`ue,xor,001010000000001,${K},opc,${OPC},8000,20,7,dynamic`, /row 1, column B \(Auth\): .*only Milenage/],
  ['IMPI,JSON\nerin,"{""password"":""change me"",""looseRoute"":1}"', /row 2: looseRoute/],
  ['IMSI,Ki\n', /no subscriber below its header/],
  ['PK\x03\x04', /save the sheet as CSV/],
])('a fault changes nothing, and is named without a secret: %#', async (content, cause) => {
  await load(SAMPLE);
  const before = stored();
  const error = await load(content).then(() => 'it was accepted', String);
  expect(told + error).toMatch(cause);
  expect(told + error).not.toMatch(/0405060708|968778|change me|accepted/);
  expect(stored()).toBe(before);
});

test('a merge keeps comments, order and what the file does not say', async () => {
  const erin = { privateIdentity: `erin@${HOME}`, publicIdentities: ['sip:e@h'], lines: ['7'], looseRoute: true };
  writeFileSync(settings.lab.subscribers, `# mine\n${JSON.stringify(FIRST)}\n${JSON.stringify(erin)}`);
  const csv = `IMSI,IMPI,K,OP,Password\n,erin,,,new\n001010000000001,,${OPC},${K},\n,frank,,,other`;
  const before = stored();
  const outcome = { added: 1, changed: 2, unchanged: 0, total: 3 };
  expect([await load(csv, { dryRun: true }), stored()]).toEqual([outcome, before]);
  expect(await load(csv)).toEqual(outcome);
  expect(stored()).toMatch(/^# mine\n/);
  expect(readSubscribers(settings)).toEqual([
    { ...FIRST, aka: { k: OPC, op: K, amf: '8000', sqn: 32 } },
    { ...erin, lines: undefined, password: 'new' },
    { privateIdentity: `frank@${HOME}`, publicIdentities: [`sip:frank@${HOME}`], password: 'other' },
  ]);
  expect(await load(csv)).toMatchObject({ unchanged: 3 });
});

test('an export has no secret unless asked, and importing it changes nothing', async () => {
  await load(SAMPLE);
  const csv = await exported(false);
  expect(csv).toMatch(/^001010000000001,15550111,,,,8000,32,$/m);
  expect(csv).not.toMatch(/0405060708|968778|change me/);
  expect(await load(csv)).toMatchObject({ unchanged: 3 });
  expect(await exported(true)).toContain(K);
  expect(statSync(join(folder, 'out.csv')).mode & 0o777).toBe(0o600);
  await expect(exportSubscribers(settings, undefined, true, report)).rejects.toThrow(/never printed/);
  await expect(exportSubscribers(settings, folder, true, report)).rejects.toThrow(/not a plain file/);
  await expect(exportSubscribers(settings, settings.lab.subscribers, false, report)).rejects.toThrow(/file itself/);
});

test('export then import loses nothing, and no cell is a formula', async () => {
  const pieces = [...'=+-@\'";,# \t\r\na1é€＝', '1.01E+12', 'null', '="1"', 'sip:'];
  const text = fc.array(fc.constantFrom(...pieces), { minLength: 1, maxLength: 4 }).map((parts) => parts.join(''));
  const uris = [
    'tel:+1555',
    'tel:0155',
    'sip:a@${homeDomain}',
    'sip:+1@h;user=phone',
    'sip:a;+b,c@h',
    'tel:+1![0-9]{2}!',
  ];
  const credentials = fc.oneof(
    fc.record({ password: text }),
    fc.record({ lines: fc.array(text) }),
    fc.record({
      aka: fc.record({
        k: fc.constantFrom(K, '123456789012345'.padEnd(32, '0')),
        op: fc.constant(OPC),
        sqn: fc.constantFrom(0, 1e11, 2 ** 47),
      }),
    }),
  );
  const identities = fc.record({
    privateIdentity: fc.oneof(
      text,
      text.map((name) => `${name}@h`),
    ),
    publicIdentities: fc.shuffledSubarray(uris, { minLength: 1 }),
    chargingFunction: text,
  });
  const subscriber = fc
    .tuple(identities, credentials, fc.boolean())
    .map(([one, secret, bar]) => ({ ...one, ...secret, ...(bar && { barred: one.publicIdentities.slice(0, 1) }) }));
  const all = new Map(fc.sample(subscriber, { seed: 1, numRuns: 3000 }).map((one) => [one.privateIdentity, one]));
  writeFileSync(settings.lab.subscribers, [...all.values()].map((one) => JSON.stringify(one)).join('\n'));
  await load(SAMPLE);
  const before = readSubscribers(settings);
  const csv = await exported(true);
  expect(
    parse(csv)
      .flat()
      .filter((cell) => /^\s*[=+\-@]|;[\s"]*[=+\-@]|[^ -~]/.test(cell)),
  ).toEqual([]);
  await load(csv, { replace: true }).catch(() => expect(told).toBe(''));
  expect(readSubscribers(settings)).toEqual(before);
});

test('add refuses one that exists, and remove takes all or none', async () => {
  const cells = { imsi: '001010000000001', msisdn: '+15550111', k: K, opc: OPC, amf: '8000', sqn: '0x20' };
  await addSubscriber(settings, cells, report);
  await expect(addSubscriber(settings, cells, report)).rejects.toThrow(/exists/);
  await expect(addSubscriber(settings, { ...cells, k: '12' }, report)).rejects.toThrow(/^--k: it must be 32/);
  await expect(removeSubscribers(settings, [cells.imsi, 'nobody'], report)).rejects.toThrow(/has no nobody@/);
  expect(readSubscribers(settings)).toEqual([FIRST]);
  expect(await removeSubscribers(settings, [cells.imsi], report)).toBe(1);
  expect(readSubscribers(settings)).toEqual([]);
});

test('a terminal gets a progress bar', async () => {
  let time = 0;
  report = new Report({ isTTY: true, write: (text) => (told += text) }, () => (time += 1000));
  await load(`IMPI,Password\n${Array.from({ length: 2000 }, (_, index) => `u${index},p\n`).join('')}`);
  expect(told).toContain(`\rWriting [${'#'.repeat(15)}${'.'.repeat(15)}] 50% 1,000 rows`);
  expect(told).toMatch(/^\rReading \[/);
});

test('a follower passes on what has changed, and nothing from a damaged file', async () => {
  await load(SAMPLE);
  const [log, hss] = [jest.fn(), { add: jest.fn(), remove: jest.fn() }];
  const follower = new SubscriberFollower(settings, log);
  expect(await follower.load()).toHaveLength(3);
  const following = follower.follow(hss);
  try {
    writeFileSync(settings.lab.subscribers, stored().replace('change me"', 'other'));
    await eventually(() => expect(log).toHaveBeenCalledWith(expect.stringMatching(/stay as they were.*line 3/)));
    expect([hss.add.mock.calls, hss.remove.mock.calls]).toEqual([[], []]);
    await load(SAMPLE.replace(/^001010000000002.*\n/m, '').replace('change me', 'new'), { replace: true });
    await eventually(() => expect(hss.add.mock.calls).toEqual([[expect.objectContaining({ password: 'new' })]]));
    expect(hss.remove.mock.calls).toEqual([[`001010000000002@${HOME}`]]);
  } finally {
    follower.stop();
    await following;
  }
});
