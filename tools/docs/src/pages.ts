import { program } from '@cordboard/cli';
import { SETTINGS_SHAPE } from '@cordboard/settings';
import { apiReference, readService } from './api-reference';
import { commandsReference } from './commands-reference';
import { settingsReference } from './settings-reference';

const START = '<!-- "npm run docs" writes the rest of this page. -->';

/** The generated pages, each with what makes its blocks of Markdown from the repository at `root`. */
export const PAGES: Readonly<Record<string, (root: string) => string[]>> = {
  'docs/reference/settings.md': () => settingsReference(SETTINGS_SHAPE),
  'docs/reference/commands.md': () => commandsReference(program),
  'docs/reference/api-methods.md': (root) => apiReference(readService(root, 'cordboard.v1.OperatorService')),
};

/** The page's own introduction, and then the generated blocks. */
export function withBlocks(page: string, blocks: readonly string[]): string {
  if (!page.includes(START)) throw new Error(`the page lacks the line ${START}`);
  const introduction = page.slice(0, page.indexOf(START)) + START;
  // Padded to its widest cell, a whole table would change with each new row.
  return `${[introduction, '<!-- prettier-ignore-start -->', ...blocks, '<!-- prettier-ignore-end -->'].join('\n\n')}\n`;
}
