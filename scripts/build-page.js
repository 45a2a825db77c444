import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { licencesOf } from './licences.js';

const root = fileURLToPath(new URL('..', import.meta.url));

/** Bundles the browser code into dist/web/page: a script and a style sheet each for the live page and the report. */
export async function buildPage() {
  const outdir = join(root, 'dist/web/page');
  const { outputFiles, metafile } = await build({
    absWorkingDir: root,
    entryPoints: ['src/web/page/live.ts', 'src/web/page/report.ts'],
    outdir,
    bundle: true,
    minify: true,
    target: 'es2022',
    legalComments: 'none',
    metafile: true,
    write: false,
  });
  mkdirSync(outdir, { recursive: true });
  for (const [name, { inputs }] of Object.entries(metafile.outputs)) {
    const { path, text } = outputFiles.find((file) => file.path === join(root, name));
    // A browser drops carriage returns before it checks an inline script's hash.
    writeFileSync(path, licencesOf(Object.keys(inputs), root).replaceAll('\r', '') + text);
  }
}
