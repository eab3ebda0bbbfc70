// Any command will do for how a signal reaches it. This one needs no core, and waits for as long as its pipe is open.
import { execFileSync } from 'node:child_process';
import { constants, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { eventually, ROOT } from '@cordboard/testing';
import { Run } from '@cordboard/testing/core';

jest.setTimeout(60_000);

const IMPORT = 'subscriber import --dry-run';
const SCRIPTS = {
  plain: `cordboard ${IMPORT} pipe 2>&1`,
  nohup: `nohup cordboard ${IMPORT} pipe & wait`,
  setsid: `setsid cordboard ${IMPORT} pipe`,
};

let folder, pipe, run;
beforeEach(() => {
  folder = mkdtempSync(join(tmpdir(), 'cordboard-npm-'));
  mkdirSync(join(folder, 'node_modules/.bin'), { recursive: true });
  writeFileSync(join(folder, 'node_modules/.bin/cordboard'), `#!/bin/sh\nexec node '${ROOT}/dist/cli.js' "$@"`, {
    mode: 0o755,
  });
  writeFileSync(join(folder, 'package.json'), JSON.stringify({ scripts: SCRIPTS }));
  execFileSync('mkfifo', [join(folder, 'pipe')]);
});
afterEach(async () => {
  await pipe?.close();
  await run.exitCode;
  rmSync(folder, { recursive: true });
});

/** Resolves once the command reads the pipe and its first process has had the signal. */
async function signalled(line, signal) {
  const env = {
    ...process.env,
    CHECKOUT: ROOT,
    CORDBOARD_DATA_DIR: join(folder, 'data'),
    npm_config_update_notifier: 'false',
  };
  run = new Run('sh', ['-c', line], { cwd: folder, env, detached: true });
  pipe = await eventually(() => open(join(folder, 'pipe'), constants.O_WRONLY | constants.O_NONBLOCK), 30_000);
  run.child.kill(signal);
}

const IN_CHECKOUT = `npm --prefix "$CHECKOUT" run cordboard -- ${IMPORT} "$PWD/pipe"`;
const NPX = `exec npx --no -- cordboard ${IMPORT} pipe`;

test.each([
  ...['SIGTERM', 'SIGINT', 'SIGHUP', 'SIGKILL'].map((signal) => [signal, `exec ${IN_CHECKOUT}`]),
  ...['SIGTERM', 'SIGHUP', 'SIGKILL'].map((signal) => [signal, NPX]),
  ['SIGTERM', 'exec npm run plain'],
])('%s to npm alone ends the command: %s', async (signal, line) => {
  await signalled(line, signal);
  await eventually(() => expect(pipe.write('\n')).rejects.toThrow(/EPIPE/));
});

test.each([
  `nohup node_modules/.bin/cordboard ${IMPORT} pipe & wait`,
  `nohup npx --no -- cordboard ${IMPORT} pipe & wait`,
  `setsid ${IN_CHECKOUT} & wait`,
  'exec npm run nohup',
  'exec npm run setsid',
])('a command in the background outlives what started it: %s', async (line) => {
  await signalled(line, 'SIGKILL');
  await sleep(1000);
  await pipe.write('IMPI,Password\nerin,secret\n');
  await pipe.close();
  await run.prints(/1 added/);
});
