import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from '@cordboard/testing';

const read = (path: string) => readFileSync(join(ROOT, path), 'utf8');

test('each habit in the manual names a test that exists', () => {
  const rows = read('docs/reference/interoperability.md').match(/^\| (?!Habit|-).*/gm);
  const isTested = (row) => {
    const [, file, words] = /\| `([\w./-]+)`: ([^|]+?) +\|$/.exec(row) ?? [];
    return !!file && read(`${file}.test.ts`).includes(words);
  };
  expect(rows.filter((row) => !isTested(row))).toEqual([]);
});
