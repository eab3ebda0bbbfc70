import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { ROOT } from '@cordboard/testing';
import { anchorOf } from './markdown';

const FOLDERS = ['docs', 'deploy', 'e2e', 'libs', 'services', 'tools'];
const PAGES = [
  ...readdirSync(ROOT),
  ...FOLDERS.flatMap((folder) =>
    readdirSync(join(ROOT, folder), { recursive: true }).map((file) => `${folder}/${file}`),
  ),
].filter((file) => file.endsWith('.md'));

const withoutListings = (text) => text.replace(/^ *```[^]*?^ *```/gm, '');

function anchorsIn(text) {
  const anchors = new Set();
  for (const [, heading] of withoutListings(text).matchAll(/^#+ (.*)/gm)) {
    const anchor = anchorOf(heading.replace(/\]\([^)]*\)/g, ''));
    let unique = anchor;
    for (let repeat = 1; anchors.has(unique); repeat++) unique = `${anchor}-${repeat}`;
    anchors.add(unique);
  }
  return anchors;
}

/** Each relative link of a page, with the file that it leads to. */
function linksIn(page, text) {
  const prose = withoutListings(text).replace(/`[^`\n]*`/g, '');
  return Array.from(prose.matchAll(/\]\((?!\w+:)(([^)#\s]*)(?:#([^)\s]*))?)\)/g), ([, link, path, anchor]) => ({
    link,
    file: path ? join(dirname(page), path) : page,
    anchor,
  }));
}

/** `read` gives undefined for a file that does not exist. */
const brokenLinks = (page, read) =>
  linksIn(page, read(page))
    .filter(({ file, anchor }) => read(file) === undefined || (anchor && !anchorsIn(read(file)).has(anchor)))
    .map(({ link }) => `${page}: ${link}`);

const texts = new Map(PAGES.map((page) => [page, readFileSync(join(ROOT, page), 'utf8')]));
const read = (file) => texts.get(file) ?? (existsSync(join(ROOT, file)) ? '' : undefined);

test('every relative link leads to a file, and to a heading in it', () => {
  expect(PAGES).toEqual(expect.arrayContaining(['README.md', 'CHANGELOG.md', 'docs/tutorial.md']));
  expect(PAGES.flatMap((page) => brokenLinks(page, read))).toEqual([]);
});

test('the README links to every page of the manual', () => {
  const linked = linksIn('README.md', read('README.md')).map(({ file }) => file);
  expect(PAGES.filter((page) => page.startsWith('docs/') && !linked.includes(page))).toEqual([]);
});

test('the check finds a missing file and a missing heading, and passes over code and web addresses', () => {
  const files = {
    'a/one.md': [
      '# The `hss` keys (a [link](../two.md))',
      '[good](#the-hss-keys-a-link) [good](../two.md#limits-1) [web](https://example.org/x.md) `[code](none.md)`',
      '```\n# Comment\n[code](none.md)\n```',
      '[bad](two.md) [bad](../two.md#limits-2) [bad](#comment) ![bad](plot.svg)',
    ].join('\n'),
    'two.md': '## Limits\n## Limits',
  };
  expect(brokenLinks('a/one.md', (file) => files[file])).toEqual(
    ['two.md', '../two.md#limits-2', '#comment', 'plot.svg'].map((link) => `a/one.md: ${link}`),
  );
});
