import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from '@cordboard/testing';
import { Command } from 'commander';
import { commandsReference } from './commands-reference';
import { PAGES, withBlocks } from './pages';

const read = (page) => readFileSync(join(ROOT, page), 'utf8');

test.each(Object.keys(PAGES))('%s is what "npm run docs" writes', (page) => {
  expect(read(page)).toBe(withBlocks(read(page), PAGES[page](ROOT)));
});

test('every method of the API has a comment that says what it is for', () => {
  const rows = read('docs/reference/api-methods.md').match(/^\| `[A-Z]\w*[a-z]` \|.*/gm);
  expect(rows.length).toBeGreaterThan(20);
  expect(rows.filter((row) => /^\| \S+ \| +\|/.test(row))).toEqual([]);
});

test('a command gets its arguments and options, but a hidden one gets nothing', () => {
  const program = new Command('x');
  program.command('secret', { hidden: true });
  const calls = program.command('calls');
  calls.command('show <id>').description('show a <call>').option('--config <file>').option('--limit <n>', 'a|b', '5');
  expect(commandsReference(program)).toEqual([
    '## `calls show <id>`',
    'Show a \\<call>.',
    '| Option | Meaning |\n| --- | --- |\n| `--limit <n>` | A\\|b (default: "5"). |',
  ]);
});
