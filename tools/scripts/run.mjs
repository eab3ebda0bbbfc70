// Brings a checkout up to date (install, then build, each only when its inputs changed) and runs one bundle.
// It runs before anything is installed, so it may use only Node's own modules.
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('../..', import.meta.url));
const parent = process.ppid;
const BUILD_INPUTS = ['package.json', 'package-lock.json', 'nx.json', 'tsconfig.base.json', 'buf.gen.yaml'];
const SOURCE_FOLDERS = ['libs', 'services', 'tools', 'proto'];

function fingerprint(files) {
  const hash = createHash('sha256');
  for (const file of files) hash.update(file).update(readFileSync(join(root, file)));
  return hash.digest('hex');
}

function sourcesIn(folder) {
  return readdirSync(join(root, folder), { recursive: true })
    .filter((file) => /\.(tsx?|mjs|proto|json|css|html|svg)$/.test(file) && !/\.test\.ts$|generated/.test(file))
    .map((file) => join(folder, file))
    .sort();
}

function step(title, stampFile, inputs, command, args) {
  const stamp = join(root, stampFile);
  const wanted = fingerprint(inputs);
  if (existsSync(stamp) && readFileSync(stamp, 'utf8') === wanted) return;
  console.error(`${title}…`);
  const PATH = join(root, 'node_modules/.bin') + delimiter + process.env.PATH;
  const nx = { NX_DAEMON: 'false', NX_NO_CLOUD: 'true', NX_ISOLATE_PLUGINS: 'false' };
  const env = { ...process.env, ...nx, PATH, WITHIN_RUN_SCRIPT: '1' };
  const result = spawnSync(command, args, { cwd: root, env, encoding: 'utf8', maxBuffer: 1 << 26 });
  if (result.status !== 0) {
    console.error(result.error?.message ?? result.stdout + result.stderr);
    console.error(`cordboard: "${command} ${args.join(' ')}" failed`);
    process.exit(1);
  }
  writeFileSync(stamp, wanted);
}

// npm runs this as "prepare" before it packs, and after it has installed, as it does in its clone of a git URL.
const { npm_lifecycle_event: event, npm_command: npmCommand, WITHIN_RUN_SCRIPT: nested } = process.env;
if (event === 'prepare' && nested) process.exit();
const npmHasInstalled = event === 'prepare' && npmCommand !== 'pack' && existsSync(join(root, 'node_modules/.bin/nx'));
// Options of the npm that runs us are inherited.
const INSTALL = ['ci', '--include=dev', '--no-dry-run', '--no-global'];
if (!npmHasInstalled) step('Installing dependencies', 'node_modules/.installed', ['package-lock.json'], 'npm', INSTALL);
step('Building', 'dist/.built', [...BUILD_INPUTS, ...SOURCE_FOLDERS.flatMap(sourcesIn)], 'nx', [
  'run-many',
  '--target=build',
  '--output-style=static',
]);

const [bundle] = process.argv.slice(2);
if (bundle) {
  // npm was killed during the build, so nobody is left to stop what would start now.
  if (npmCommand && process.ppid !== parent) process.exit(1);
  // In this process, so that signals and the exit code need no relaying.
  process.argv.splice(1, 2, join(root, 'dist', `${bundle}.js`));
  createRequire(import.meta.url)(process.argv[1]);
}
