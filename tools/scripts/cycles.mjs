// Fails if the files and subfolders of any folder import each other in a circle. Imports of types count.
// The projects are the subfolders of libs, services and tools, so this covers them too. Tests do not count.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join, sep } from 'node:path';
import ts from 'typescript';

const isSource = (file) => /\.tsx?$/.test(file) && !/\.test\.ts$|\b(generated|test|testing)\//.test(file);

const { paths } = JSON.parse(
  readFileSync(new URL('../../tsconfig.base.json', import.meta.url), 'utf8'),
).compilerOptions;

function candidatesFor(name, importer) {
  if (!name.startsWith('.')) return paths[name]?.map((path) => join(path)) ?? [];
  const stem = join(dirname(importer), name);
  return [`${stem}.ts`, `${stem}.tsx`, join(stem, 'index.ts')];
}

const importsOf = (file) =>
  ts
    .preProcessFile(readFileSync(file, 'utf8'))
    .importedFiles.flatMap(({ fileName }) => candidatesFor(fileName, file).find(existsSync) ?? []);

/** The two entries of the deepest common folder that the files are, or are in. */
function siblingsOf(...files) {
  const [from, to] = files.map((file) => file.split(sep));
  const depth = from.findIndex((name, index) => name !== to[index]) + 1;
  return [from, to].map((names) => join(...names.slice(0, depth)));
}

/** For each entry, the siblings that it imports, each with one import as an example. */
const graph = new Map();
for (const root of process.argv.slice(2)) {
  const files = readdirSync(root, { recursive: true }).map((name) => join(root, name));
  for (const file of files.filter(isSource).sort()) {
    for (const imported of importsOf(file)) {
      const [from, to] = siblingsOf(file, imported);
      graph.set(from, (graph.get(from) ?? new Map()).set(to, `${file} imports ${imported}`));
    }
  }
}

const cleared = new Set();
function visit(path) {
  const entry = path.at(-1);
  const start = path.indexOf(entry);
  if (start < path.length - 1) {
    const links = path.slice(start, -1).map((from, index) => graph.get(from).get(path[start + index + 1]));
    console.error(`A circle of imports:\n  ${links.join('\n  ')}`);
    process.exitCode = 1;
  } else if (!cleared.has(entry)) {
    for (const next of graph.get(entry)?.keys() ?? []) visit([...path, next]);
    cleared.add(entry);
  }
}
for (const entry of graph.keys()) visit([entry]);
