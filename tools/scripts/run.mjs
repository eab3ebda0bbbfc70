// Installs what is missing, builds, and runs the bundle that is named, if any. With "sources" it only generates code,
// and with "nx" it does that and then gives Nx the other arguments.
// It runs before anything is installed, so it may use only Node's own modules.
import { spawnSync } from 'node:child_process';
import { hash } from 'node:crypto';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('../..', import.meta.url));
const parent = process.ppid;
const env = {
  ...process.env,
  PATH: join(root, 'node_modules/.bin') + delimiter + process.env.PATH,
  NX_DAEMON: 'false',
  NX_NO_CLOUD: 'true',
  NX_DEFAULT_OUTPUT_STYLE: 'static',
  NX_ISOLATE_PLUGINS: 'false',
  NX_LOAD_DOT_ENV_FILES: 'false',
  WITHIN_RUN_SCRIPT: '1',
};

function run(command, args, stdio) {
  const { status, error, stdout, stderr } = spawnSync(command, args, { cwd: root, env, stdio, maxBuffer: 1 << 26 });
  if (status === 0) return;
  console.error(error?.message ?? `${stdout ?? ''}${stderr ?? ''}`);
  console.error(`cordboard: "${command} ${args.join(' ')}" failed`);
  process.exit(1);
}

// npm runs this as "prepare" before it packs, and after it has installed, as it does in its clone of a git URL.
const { npm_lifecycle_event: event, npm_command: npmCommand, WITHIN_RUN_SCRIPT: nested } = process.env;
if (event === 'prepare' && nested) process.exit();
const npmHasInstalled = event === 'prepare' && npmCommand !== 'pack' && existsSync(join(root, 'node_modules/.bin/nx'));

const stamp = join(root, 'node_modules/.installed');
const lockfile = hash('sha256', readFileSync(join(root, 'package-lock.json')));
if (!npmHasInstalled && !(existsSync(stamp) && readFileSync(stamp, 'utf8') === lockfile)) {
  console.error('Installing dependencies…');
  // Options of the npm that runs us are inherited.
  run('npm', ['ci', '--include=dev', '--no-dry-run', '--no-global'], 'pipe');
  writeFileSync(stamp, lockfile);
}

const [bundle, ...args] = process.argv.slice(2);
const needsBundles = bundle !== 'nx' && bundle !== 'sources';
run(
  'node',
  ['tools/scripts/build.mjs', needsBundles ? 'workspace:dist' : 'contracts:sources'],
  ['ignore', 'ignore', 'inherit'],
);
if (bundle === 'nx') run('nx', args, 'inherit');
else if (bundle && needsBundles) {
  // npm was killed during the build, so nobody is left to stop what would start now.
  if (npmCommand && process.ppid !== parent) process.exit(1);
  // In this process, so that signals and the exit code need no relaying.
  process.argv.splice(1, 2, join(root, 'dist', `${bundle}.js`));
  createRequire(import.meta.url)(process.argv[1]);
}
