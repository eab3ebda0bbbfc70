import { existsSync, realpathSync } from 'node:fs';
import { join } from 'node:path';
import { onPath } from './installed';

export const quoted = (word: string): string =>
  /^[\w./:@%+=,-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;

function programName(): string {
  // npm and npx put node_modules/.bin on PATH, but only for what they run.
  const [found] = onPath('cordboard').filter((file) => !file.endsWith('node_modules/.bin/cordboard'));
  if (found && realpathSync(found) === __filename) return 'cordboard';
  if (existsSync(join(__dirname, '../tools/scripts/run.mjs'))) return 'npm run -s cordboard --';
  return __dirname.includes('/node_modules/') ? 'npx cordboard' : 'cordboard';
}

/** A command for a hint, as this user can type it: in a checkout, in a folder where it is installed, or on PATH. */
export const commandLine = (command: string, configFile?: string): string =>
  `${programName()} ${command}${configFile ? ` --config ${quoted(configFile)}` : ''}`;
