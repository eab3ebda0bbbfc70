// Runs one Nx target that writes below build/, quietly. Commands that start at the same time take turns.
import { execFile } from 'node:child_process';
import { mkdirSync } from 'node:fs';
import { promisify } from 'node:util';
import { lock } from 'proper-lockfile';

const [target] = process.argv.slice(2);

mkdirSync('.nx', { recursive: true });
const retries = { retries: 3000, factor: 1, minTimeout: 100 };
const release = await lock('.', { lockfilePath: '.nx/build.lock', retries, stale: 30_000 });
const notice = setTimeout(() => console.error('Building…'), 3000);
try {
  await promisify(execFile)('nx', ['run', target], { maxBuffer: 1 << 26 });
} catch (error) {
  console.error(error.stdout ?? '', error.message);
  process.exitCode = 1;
} finally {
  clearTimeout(notice);
  await release();
}
