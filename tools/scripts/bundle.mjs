// Bundles one project's src/main.ts, or another entry, into build/dist/<name>.js. One file per process keeps start-up short.
import { build } from 'esbuild';

const [projectRoot, name, entry = 'main'] = process.argv.slice(2);

await build({
  entryPoints: [`${projectRoot}/src/${entry}.ts`],
  outfile: `build/dist/${name}.js`,
  tsconfig: 'tsconfig.base.json',
  bundle: true,
  platform: 'node',
  target: 'node20',
  format: 'cjs',
  sourcemap: 'linked',
  sourcesContent: false,
  external: ['pg-native', 'bufferutil', 'utf-8-validate'],
  logLevel: 'warning',
});
