import { mkdtempSync, readdirSync, rmSync, utimesSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { datedName, removeDrafts, removeOldest } from './rotation';

let folder: string;
beforeEach(() => void (folder = mkdtempSync(join(tmpdir(), 'cordboard-rotation-'))));
afterEach(() => rmSync(folder, { recursive: true }));

const of = (year: number) => `cordboard-${year}0101T021700Z.backup`;
const write = (...names) => names.forEach((name) => writeFileSync(join(folder, name), ''));

test('the newest backups stay, and so does every file with another name', () => {
  const newest = datedName();
  write(of(2003), of(2001), of(2002), newest, 'by-hand.backup');
  expect(removeOldest(folder, newest, 2)).toEqual([of(2002), of(2001)]);
  expect(readdirSync(folder).sort()).toEqual(['by-hand.backup', of(2003), newest]);
});

test('the backup that was just made stays, even if the clock has gone back', () => {
  write(of(2001), of(2002));
  expect(removeOldest(folder, of(2001), 1)).toEqual([of(2002)]);
});

test('the draft of a backup that was killed goes, but not one that is being written', () => {
  const [killed, running] = [`${of(2001)}.1.tmp`, `${of(2002)}.1.tmp`];
  write(killed, running, of(2000));
  for (const name of [killed, of(2000)]) utimesSync(join(folder, name), 0, 0);
  removeDrafts(folder);
  expect(readdirSync(folder).sort()).toEqual([of(2000), running]);
});
