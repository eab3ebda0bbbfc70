import { mkdirSync, readdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { compileFunction } from 'node:vm';
import { build, type Plugin, stop } from 'esbuild';

export const ROOT = resolve(__dirname, '../../../..');
export const CACHE = join(ROOT, 'node_modules/.cache/simulation');

/** What the code of a simulated process sees in the place of Node's own. */
const GLOBALS = [
  ...['require', '__dirname', 'process', 'console', 'fetch', 'Date', 'performance', 'AbortSignal'],
  ...['setTimeout', 'setInterval', 'setImmediate', 'clearTimeout', 'clearInterval', 'clearImmediate'],
];

/** They use neither time nor network, so all processes can share one copy. */
const SHARED = ['zod', 'yaml', 're2js', 'saxes', 'ipaddr.js', 'dns-packet', '@bufbuild/protobuf'];
const OPTIONAL = ['pg-native', 'bufferutil', 'utf-8-validate'];

const { paths } = JSON.parse(readFileSync(join(ROOT, 'tsconfig.base.json'), 'utf8')).compilerOptions;

/** A test that imports one of these gets it from the bundle, on simulated time and network. */
export const LIBRARIES = [
  ...Object.keys(paths).filter((name) => !name.startsWith('@cordboard/testing')),
  ...['@grpc/grpc-js', '@nats-io/transport-node', '@nats-io/jetstream', 'pg'],
];

/** The programs are named as in dist/. */
const ENTRIES = [
  ...LIBRARIES.map((name) => [name, `require('${name}')`]),
  ...readdirSync(join(ROOT, 'services')).map((name) => [`${name}.js`, `require('./services/${name}/src/main.ts')`]),
  ['cli.js', "require('./tools/cli/src/main.ts')"],
];

const smallCaches: Plugin = {
  name: 'small caches',
  setup: (bundler) => bundler.onResolve({ filter: /^lru-cache$/ }, () => ({ path: join(__dirname, 'small-cache.ts') })),
};

/** Makes a new copy of the product. Each of its programs and libraries loads when it is first called for. */
export type Instantiate = (globals: object) => Record<string, () => unknown>;

export async function compile(): Promise<Instantiate> {
  const { outputFiles } = await build({
    stdin: {
      contents: ENTRIES.map(([name, code]) => `exports['${name}'] = () => ${code};`).join('\n'),
      resolveDir: ROOT,
    },
    absWorkingDir: ROOT,
    tsconfig: 'tsconfig.base.json',
    bundle: true,
    platform: 'node',
    target: 'node20',
    supported: { 'dynamic-import': false },
    external: [...SHARED, ...OPTIONAL],
    plugins: [smallCaches],
    write: false,
    logLevel: 'silent',
  }).finally(stop);
  const [{ text }] = outputFiles;
  // Only so that the lines of a stack trace can be looked up.
  const filename = join(CACHE, 'bundle.js');
  keep(filename, text);
  const run = compileFunction(text, ['exports', ...GLOBALS], { filename });
  return (globals) => {
    const loaders = {};
    run(loaders, ...GLOBALS.map((name) => globals[name]));
    return loaders;
  };
}

/** Several workers may write the same file at once. */
export function keep(file: string, content: string | Uint8Array) {
  mkdirSync(CACHE, { recursive: true });
  writeFileSync(`${file}.${process.pid}`, content);
  renameSync(`${file}.${process.pid}`, file);
}
