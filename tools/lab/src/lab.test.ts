import { appendFileSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { loadSettings } from '@cordboard/settings';
import { corpusFile, describeWith } from '@cordboard/testing';
import { deriveOpc, ensureSubscribers, Milenage, readSubscribers } from '.';
import { HssState } from './hss/state';

const folder = mkdtempSync(join(tmpdir(), 'cordboard-lab-'));
afterAll(() => rmSync(folder, { recursive: true }));

describeWith(['the corpus'], 'Milenage', () => {
  test('gives the results of every conformance set of TS 35.208', () => {
    const rows = corpusFile('milenage.csv').toString().trim().split(/\r?\n/).slice(1);
    expect(rows).toHaveLength(19);
    for (const row of rows) {
      const [, k, rand, sqn, amf, op, ...expected] = row.split(',').map((hex) => Buffer.from(hex, 'hex'));
      const milenage = new Milenage(k, deriveOpc(k, op), rand);
      const { macA, macS } = milenage.macs(sqn, amf);
      expect([
        deriveOpc(k, op),
        macA,
        macS,
        milenage.res,
        milenage.ck,
        milenage.ik,
        milenage.ak,
        milenage.akStar,
      ]).toEqual(expected);
    }
  });
});

test('the state outlives the HSS, also when its last write was cut off', () => {
  const file = join(folder, 'state.jsonl');
  const state = new HssState(file);
  state.update('p', { sqn: 32 });
  state.update('p', { serverName: 'sip:s' });
  state.close();
  appendFileSync(file, '{"privateIdentity":"p","sq');
  const reopened = new HssState(file);
  expect(reopened.get('p')).toEqual({ privateIdentity: 'p', sqn: 32, serverName: 'sip:s' });
  reopened.close();
});

test('each installation gets its own secrets, and keeps them', () => {
  const subscribersOf = (name) => {
    const settings = loadSettings(undefined, {
      CORDBOARD_DATA_DIR: join(folder, name),
      CORDBOARD_HOME_DOMAIN: 'a.test',
    });
    ensureSubscribers(settings);
    return readSubscribers(settings);
  };
  expect(subscribersOf('one')[1]).toMatchObject({
    privateIdentity: 'bob@a.test',
    criteria: [{ server: 'sip:127.0.0.1:15070' }],
  });
  expect(subscribersOf('one')).toEqual(subscribersOf('one'));
  expect(subscribersOf('two')[1].password).not.toBe(subscribersOf('one')[1].password);
});

test.each([
  ['{"privateIdentity":"q","password":"hunter2', /line 3 is not valid JSON/],
  [
    '{"privateIdentity":"q","publicIdentities":["sip:q@h"],"aka":{"k":"hunter2","op":"00"}}',
    /line 3: aka.k must be 32 hex digits/,
  ],
  [
    '{"privateIdentity":"q","publicIdentities":["q"],"password":"hunter2"}',
    /line 3: publicIdentities.0 must be a SIP or tel URI/,
  ],
  ['{"privateIdentity":"q","publicIdentities":["sip:q@h"]}', /line 3: the subscriber must have either password or aka/],
  ['{"privateIdentity":"p","publicIdentities":["sip:q@h"],"password":"hunter2"}', /line 3: an earlier line/],
])('a bad subscriber is named by its line, and never by its secret: %#', (line, cause) => {
  const file = join(folder, 'subscribers.jsonl');
  writeFileSync(file, `{"privateIdentity":"p","publicIdentities":["sip:p@h"],"password":"x"}\r\n\r\n${line}`);
  const read = () => readSubscribers(loadSettings(undefined, { CORDBOARD_LAB_SUBSCRIBERS: file }));
  expect(read).toThrow(cause);
  expect(read).not.toThrow(/hunter2/);
});
