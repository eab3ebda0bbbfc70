import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { settingKeys } from '@cordboard/settings';
import { ROOT } from '@cordboard/testing';
import { faultsOf } from '../support/conformance';

const DOCS = join(ROOT, 'docs/reference');

function read(path: string) {
  const found = statSync(join(DOCS, path), { throwIfNoEntry: false });
  return found && (found.isFile() ? readFileSync(join(DOCS, path), 'utf8') : '');
}

test('the statement names only tests and settings that exist', () => {
  const { rows, faults } = faultsOf(read('conformance.md'), {
    read,
    settings: settingKeys().map((path) => path.join('.')),
  });
  expect(faults).toEqual([]);
  expect(rows).toBeGreaterThan(400);
});

describe('the check', () => {
  const files = {
    'a.ts': "test('plain', () => {});",
    'a.test.ts': `
      describe('a group', () => {
        test('plain', () => {});
        it.each([['a row']])('with %s, "quotes", "commas" | a bar', () => {});
        test.skip('skipped', () => {});
        // test('a comment', () => {});
      });`,
  };
  const check = (row) =>
    faultsOf(`| Step | Requirement | State | Test |\n| - | - | - | - |\n| 1 | Words | ${row} |`, {
      read: (path) => files[path],
      settings: ['routing.bgcf', 'routing.forking'],
    });
  const PLAIN = '[a](a.test.ts): "plain"';

  test.each([
    `Done | ${PLAIN}, "with %s, "quotes", "commas" \\| a bar"; ${PLAIN}`,
    `Setting: \`routing.bgcf\` and \`routing.forking: parallel\`, with \`lr\` | ${PLAIN}`,
    'Not applicable: a reason |',
  ])('passes %s', (row) => expect(check(row)).toEqual({ rows: 1, faults: [] }));

  test.each([
    ['Done | [a](b.test.ts): "plain"', 'no file b.test.ts'],
    ['Done | [a](a.ts): "plain"', 'a.ts is not a test file'],
    ...['plai', 'a group', 'a row', 'skipped', 'a comment'].map((title) => [
      `Done | ${PLAIN}, "${title}"`,
      `no test "${title}" in a.test.ts`,
    ]),
    ['Done | [a](a.test.ts)', 'a test is not given as'],
    [`Setting: \`routeing.bgcf\` | ${PLAIN}`, 'no setting routeing.bgcf'],
    [`Partly: only with \`routing.bgc\` | ${PLAIN}`, 'no setting routing.bgc'],
    [`Setting: the BGCF | ${PLAIN}`, 'not followed by a key'],
    [`Mostly | ${PLAIN}`, 'not one of the five states'],
    ['Not done |', 'not one of the five states'],
    ...['Done', 'Setting: `routing.bgcf`', 'Partly: half'].map((state) => [`${state} |`, 'no test is named']),
    ['Done', '3 cells'],
  ])('fails %s', (row, fault) => expect(check(row).faults).toEqual([expect.stringContaining(fault)]));
});
