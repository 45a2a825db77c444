import { chmodSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { licencesOf } from './licences.js';

const root = fileURLToPath(new URL('..', import.meta.url));

/** Loaded only by the runs that use them, or finding files of their own at run time. */
const UNBUNDLED = ['jiti', 'tinypool', 'ws', 'pino-pretty'];

/**
 * Replaces the compiled command line with a bundle, because finding and reading some 700 modules would be most of its
 * start-up time. The library stays as the compiler wrote it, and shares RxJS with its user.
 */
export async function buildCli() {
  const outdir = join(root, 'dist/cli');
  rmSync(outdir, { recursive: true, force: true });
  const { metafile } = await build({
    absWorkingDir: root,
    entryPoints: { main: 'src/cli/main.ts', worker: 'src/cli/test/worker.ts' },
    outdir,
    bundle: true,
    splitting: true,
    format: 'esm',
    platform: 'node',
    target: 'node20',
    external: UNBUNDLED,
    // Their ES module builds, from which unused parts can be left out.
    alias: { rxjs: './node_modules/rxjs/dist/esm/index.js', tslib: './node_modules/tslib/tslib.es6.mjs' },
    banner: {
      js: "import { createRequire as requireFrom } from 'node:module';\nconst require = requireFrom(import.meta.url);",
    },
    legalComments: 'none',
    metafile: true,
  });
  writeFileSync(join(outdir, 'LICENSES.txt'), licencesOf(Object.keys(metafile.inputs), root));
  chmodSync(join(outdir, 'main.js'), 0o755);
}
