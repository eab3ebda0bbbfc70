import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { program } from '@cordboard/cli';
import { loadSettings } from '@cordboard/settings';
import { ROOT } from '@cordboard/testing';

const folder = mkdtempSync(join(tmpdir(), 'cordboard-examples-'));
afterAll(() => rmSync(folder, { recursive: true }));

const PAGES = ['README.md', ...readdirSync(join(ROOT, 'docs'), { recursive: true }).map((file) => `docs/${file}`)];
const TEXTS = PAGES.filter((page) => page.endsWith('.md')).map((page) => readFileSync(join(ROOT, page), 'utf8'));
const found = (pattern) => TEXTS.flatMap((text) => Array.from(text.matchAll(pattern), ([, example]) => example));

function settingsFault(yaml) {
  writeFileSync(join(folder, 'example.yaml'), yaml);
  try {
    loadSettings(join(folder, 'example.yaml'), {}, jest.fn());
    return [];
  } catch (error) {
    return [error.message];
  }
}

function commandFault(line) {
  const words = line.trim().split(/ +/);
  let command = program;
  while (command.commands.length > 0 && /^[a-z]/.test(words[0] ?? '')) {
    const word = words.shift();
    command = command.commands.find((child) => child.name() === word);
    if (!command) return [`${line}: no command ${word}`];
  }
  const options = command.options.map(({ long }) => long);
  return words.filter((word) => word.startsWith('--') && !options.includes(word)).map((word) => `${line}: no ${word}`);
}

test('every example of settings is valid', () => {
  const examples = found(/```yaml\n(?!scrape_configs|rules:)([^]*?)```/g);
  expect(examples.length).toBeGreaterThan(20);
  expect(examples.flatMap(settingsFault)).toEqual([]);
  expect(settingsFault('sip: { lisen: [] }')).toHaveLength(1);
});

test('every command that the manual shows exists, with its options', () => {
  const examples = found(/(?:^ *|^\$ |`|npx |npm run -s )cordboard (?:-- )?([a-z][^`#\n]*)/gm);
  expect(examples.length).toBeGreaterThan(100);
  expect(examples.flatMap(commandFault)).toEqual([]);
  expect(['keys turn', 'keys list --all'].flatMap(commandFault)).toHaveLength(2);
});
