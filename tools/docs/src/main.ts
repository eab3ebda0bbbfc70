import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { PAGES, withBlocks } from './pages';

const ROOT = join(__dirname, '..');

for (const [page, generate] of Object.entries(PAGES)) {
  const file = join(ROOT, page);
  writeFileSync(file, withBlocks(readFileSync(file, 'utf8'), generate(ROOT)));
}
