import { execFileSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { describeWith, eventually } from '@cordboard/testing';
import { CLI, Run } from '@cordboard/testing/core';

const folder = mkdtempSync(join(tmpdir(), 'cordboard-completion-'));
const env = { HOME: folder, PATH: `${folder}/bin:${process.env.PATH}`, TERM: 'dumb', COLUMNS: '200' };

beforeAll(() => {
  mkdirSync(join(folder, 'bin'));
  writeFileSync(join(folder, 'bin/cordboard'), `#!/bin/sh\nexec node '${CLI}' "$@"\n`, { mode: 0o755 });
  writeFileSync(join(folder, 'my settings.yaml'), '');
});
afterAll(() => rmSync(folder, { recursive: true }));

/** What is typed before the tab, and the word that it gives. */
const CASES = [
  ['rebu', 'rebuild'],
  ['keys ro', 'rotate'],
  ['up --on', '--once'],
  ['completion f', 'fish'],
  ['up --config my', 'my settings.yaml'],
  ['restore -c x my', 'my settings.yaml'],
  ['keys retire my', 'my'],
];

/** Types each case at a terminal, and then has the shell print the last word of the line rather than run it. */
async function typedInto(shell: string, setUp: string) {
  const run = new Run('script', ['-qec', shell, '/dev/null'], { env, cwd: folder });
  const shown = () => Array.from(run.output.matchAll(/shown<([^%>]*)>/g), ([, word]) => word);
  try {
    run.child.stdin.write(`show() { printf 'shown<%s>\\n' "\${@: -1}"; }; ${setUp}; show ready\n`);
    await eventually(() => expect(shown()).toEqual(['ready']));
    for (const [index, [typed]] of CASES.entries()) {
      run.child.stdin.write(`cordboard ${typed}\t\x01show \n`);
      await eventually(() => expect(shown()).toHaveLength(index + 2));
    }
    return shown().slice(1);
  } finally {
    run.child.stdin.end('exit\n');
    await run.exitCode;
  }
}

const WORDS = CASES.map(([, word]) => word);

describeWith(['bash', 'script'], 'bash', () => {
  test('completes commands, options, choices and files', async () => {
    expect(await typedInto('bash --norc -i', 'source <(cordboard completion bash)')).toEqual(WORDS);
  });
});

describeWith(['zsh', 'script'], 'zsh', () => {
  const compinit = 'bindkey -e; autoload compinit; compinit -uD';
  test.each([
    ['sourced', `${compinit}; source <(cordboard completion zsh)`],
    ['on fpath', `cordboard completion zsh > bin/_cordboard; fpath+=(~/bin); ${compinit}`],
  ])('completes the same with the script %s', async (_, setUp) => {
    expect(await typedInto('zsh -f -i', setUp)).toEqual(WORDS);
  });
});

describeWith(['fish'], 'fish', () => {
  const offers = (typed: string) =>
    execFileSync(
      'fish',
      ['--no-config', '-c', `cordboard completion fish | source; complete -C 'cordboard ${typed}'`],
      {
        env,
        cwd: folder,
        encoding: 'utf8',
      },
    );

  test('completes the same, with descriptions', () => {
    expect(CASES.map(([typed]) => offers(typed).split(/[\t\n]/)[0] || 'my')).toEqual(WORDS);
    expect(offers('')).toMatch(/^up\trun the whole core/m);
    expect(offers('')).not.toContain('__complete');
  });
});
