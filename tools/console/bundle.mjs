// Bundles the console into build/dist/console, which operator-api serves.
import { build } from 'esbuild';

const source = 'tools/console/src';

await build({
  entryPoints: {
    index: `${source}/index.html`,
    icon: `${source}/icon.svg`,
    console: `${source}/main.tsx`,
    styles: `${source}/styles/index.css`,
  },
  outdir: 'build/dist/console',
  loader: { '.html': 'copy', '.svg': 'copy' },
  bundle: true,
  minify: true,
  target: ['chrome123', 'firefox128', 'safari17.5'],
  logLevel: 'warning',
});
