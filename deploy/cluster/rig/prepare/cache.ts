import { hash } from 'node:crypto';
import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { step } from '../base/processes';

/** Fills a folder, unless it was filled to the end from the same recipe. */
export async function cached(
  folder: string,
  recipe: unknown,
  fill: (folder: string) => Promise<unknown>,
): Promise<void> {
  const stamp = join(folder, '.recipe');
  const wanted = hash('sha256', JSON.stringify(recipe));
  if (existsSync(stamp) && readFileSync(stamp, 'utf8') === wanted) return;
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder, { recursive: true });
  await step(`Prepared ${basename(folder)}`, () => fill(folder));
  writeFileSync(stamp, wanted);
}
