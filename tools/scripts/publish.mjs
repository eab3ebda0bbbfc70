// Makes a folder the same as one that Nx has made, and touches only what differs. Nx rewrites its outputs even when
// they come from its cache, while a core may be starting a process from dist/, or a test loading generated code.
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

const [from, to] = process.argv.slice(2);
const namesIn = (folder) => readdirSync(folder, { recursive: true });

for (const name of namesIn(from)) {
  const [made, published] = [join(from, name), join(to, name)];
  if (statSync(made).isDirectory()) continue;
  const content = readFileSync(made);
  if (existsSync(published) && content.equals(readFileSync(published))) continue;
  mkdirSync(dirname(published), { recursive: true });
  writeFileSync(`${published}.new`, content, { mode: statSync(made).mode });
  renameSync(`${published}.new`, published);
}
for (const name of namesIn(to))
  if (!existsSync(join(from, name))) rmSync(join(to, name), { recursive: true, force: true });
