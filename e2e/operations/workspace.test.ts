import { execFileSync, spawnSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { ROOT } from '@cordboard/testing';

/** One process for all cases, and without types, which the rules on imports do not need. */
const LINT = `
  import { ESLint } from 'eslint';
  const eslint = new ESLint({
    ruleFilter: ({ ruleId }) => /import|boundaries/.test(ruleId),
    overrideConfig: { languageOptions: { parserOptions: { projectService: false } } },
  });
  const refusals = [];
  for (const [filePath, path] of JSON.parse(process.argv[1])) {
    const [{ messages }] = await eslint.lintText(\`export * from '\${path}';\`, { filePath });
    refusals.push(messages.some(({ ruleId }) => ruleId));
  }
  console.log(JSON.stringify(refusals));`;

test('the linter refuses an import that goes up a layer, across services or around an index', () => {
  const cases = [
    ['services/routing/src/main.ts', '../../registrar/src/register', true],
    ['libs/ims/src/index.ts', '../../../services/ifc/src/matcher', true],
    ['services/routing/src/main.ts', '@cordboard/lab', true],
    ['services/routing/src/main.ts', '@cordboard/services/ifc', true],
    ['services/routing/src/main.ts', '@cordboard/testing', true],
    ['libs/diameter/src/index.ts', '@cordboard/ims', true],
    ['libs/cscf/src/index.ts', '@cordboard/event-log', true],
    ['libs/cscf/src/index.ts', 'node:fs', true],
    ['libs/cscf/src/index.ts', '@cordboard/ims', false],
    ['services/routing/src/main.ts', '@cordboard/sip', false],
    ['services/registrar/src/bindings/bind.ts', '../set/decider', false],
  ];
  const refusals = JSON.parse(
    execFileSync(process.execPath, ['--input-type=module', '-e', LINT, JSON.stringify(cases)], { cwd: ROOT }),
  );
  expect(cases.map(([file, path], index) => [file, path, refusals[index]])).toEqual(cases);
});

test.each([
  ['two files', { 'a.ts': './b', 'b.ts': './a' }, 1],
  ['two folders', { 'x/a.ts': '../y/b', 'y/b.ts': 'zod', 'y/c.ts': '../x/a' }, 1],
  ['a file and a folder', { 'a.ts': './x/b', 'x/b.ts': 'zod', 'x/c.ts': '../a' }, 1],
  ['two libraries', { 'libs/ims/src/index.ts': '@cordboard/sip', 'libs/sip/src/index.ts': '@cordboard/ims' }, 1],
  ['nothing', { 'a.ts': './x/b', 'x/b.ts': '../c', 'c.ts': 'zod' }, 0],
])('the check for circles of imports, when %s make one', (_, imports, status) => {
  const folder = mkdtempSync(join(tmpdir(), 'cordboard-cycles-'));
  for (const [file, path] of Object.entries(imports)) {
    mkdirSync(dirname(join(folder, file)), { recursive: true });
    writeFileSync(join(folder, file), `import type { T } from '${path}';`);
  }
  const run = spawnSync(process.execPath, [join(ROOT, 'tools/scripts/cycles.mjs'), '.'], { cwd: folder });
  rmSync(folder, { recursive: true });
  expect([run.status, run.stderr.includes('A circle of imports')]).toEqual([status, status === 1]);
});
