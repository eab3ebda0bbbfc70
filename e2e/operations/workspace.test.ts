import { join } from 'node:path';
import { ROOT } from '@cordboard/testing';
import { Run } from '../support/core';

test.each([
  ['services/routing/src/main.ts', '../../registrar/src/register', 1],
  ['libs/ims/src/index.ts', '../../../services/ifc/src/matcher', 1],
  ['services/routing/src/main.ts', '@cordboard/lab', 1],
  ['services/routing/src/main.ts', '@cordboard/services/ifc', 1],
  ['services/routing/src/main.ts', '@cordboard/sip', 0],
  ['services/routing/src/terminating/terminating.ts', '../services/chain', 0],
])('the linter, when %s imports %s, exits with %i', async (file, path, exitCode) => {
  const run = new Run(join(ROOT, 'node_modules/.bin/eslint'), ['--stdin', '--stdin-filename', file], { cwd: ROOT });
  run.child.stdin.end(`export * from '${path}';\n`);
  expect([await run.exitCode, run.output.includes('no-restricted-imports')]).toEqual([exitCode, exitCode === 1]);
});
