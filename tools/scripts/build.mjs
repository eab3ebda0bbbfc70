// Has Nx bring build/ up to date, and copies what has changed to dist/. Nx rewrites its outputs even when they come
// from its cache, and a core that runs from dist/ must be able to start a process at any moment.
import { execFile } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { lock } from 'proper-lockfile';

function publish(name) {
  const [built, published] = [join('build', name), join('dist', name)];
  if (statSync(built).isDirectory()) return;
  const content = readFileSync(built);
  if (existsSync(published) && content.equals(readFileSync(published))) return;
  mkdirSync(dirname(published), { recursive: true });
  writeFileSync(`${published}.new`, content, { mode: statSync(built).mode });
  renameSync(`${published}.new`, published);
}

mkdirSync('.nx', { recursive: true });
const retries = { retries: 3000, factor: 1, minTimeout: 100 };
const release = await lock('.', { lockfilePath: '.nx/build.lock', retries });
const notice = setTimeout(() => console.error('Building…'), 3000);
try {
  await promisify(execFile)('nx', ['run-many', '--target=build', '--output-style=static'], { maxBuffer: 1 << 26 });
  readdirSync('build', { recursive: true }).forEach(publish);
  for (const name of readdirSync('dist'))
    if (!existsSync(join('build', name))) rmSync(join('dist', name), { recursive: true });
} catch (error) {
  console.error(error.stdout ?? '', error.message);
  process.exitCode = 1;
} finally {
  clearTimeout(notice);
  await release();
}
