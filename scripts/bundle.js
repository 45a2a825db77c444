import { chmodSync, cpSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { writeCErrors } from './c-errors.js';
import { writeForwardingHeaders } from './c-headers.js';
import { licencesOf } from './licences.js';

// Finding and reading some 700 modules would be most of the time that it takes to start, so both ways in are bundles.

const root = fileURLToPath(new URL('..', import.meta.url));
const { bin, dependencies } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));

/** One small file, and CommonJS, which starts sooner. */
const QUICK_TO_START = {
  format: 'cjs',
  splitting: false,
  outExtension: { '.js': '.cjs' },
  define: { 'import.meta.url': '__filename' },
};

async function bundle(folder, entryPoints, bundled, options = {}) {
  const outdir = join(root, folder);
  const { metafile } = await build({
    absWorkingDir: root,
    entryPoints,
    outdir,
    bundle: true,
    splitting: true,
    format: 'esm',
    platform: 'node',
    target: 'node20',
    external: Object.keys(dependencies).filter((name) => !bundled.includes(name)),
    legalComments: 'none',
    metafile: true,
    ...options,
  });
  writeFileSync(join(outdir, 'LICENSES.txt'), licencesOf(Object.keys(metafile.inputs), root));
}

/** The library shares its user's RxJS, so that `events$` is an Observable of the same class. */
export function bundleLibrary() {
  return bundle('dist', { index: 'src/index.ts' }, ['get-tsconfig', 'zod'], {
    chunkNames: 'library/[name]-[hash]',
  });
}

/** What only some runs load, or what finds files of its own at run time, stays outside. */
export async function bundleCommandLine() {
  const entryPoints = {
    main: 'src/cli/main.ts',
    worker: 'src/cli/test/worker.ts',
    debugger: 'src/cli/debug/worker.ts',
  };
  const bundled = [
    'commander',
    'dgram-as-promised',
    'fastest-levenshtein',
    'get-tsconfig',
    'picocolors',
    'pino',
    'rxjs',
    'yaml',
    'zod',
  ];
  await bundle('dist/cli', entryPoints, bundled, {
    // Their ES module builds, from which unused parts can be left out.
    alias: { rxjs: './node_modules/rxjs/dist/esm/index.js', tslib: './node_modules/tslib/tslib.es6.mjs' },
    banner: {
      js: "import { createRequire as requireFrom } from 'node:module';\nconst require = requireFrom(import.meta.url);",
    },
  });
  chmodSync(join(root, 'dist/cli/main.js'), 0o755);
  // A run waits for this thread.
  await bundle('dist/cli/watchdog', { thread: 'src/cli/watchdog/thread.ts' }, [], QUICK_TO_START);
  await bundle('dist/cli/tools', { tools: 'src/cli/cc/tools.ts' }, ['fastest-levenshtein'], QUICK_TO_START);
  for (const [name, path] of Object.entries(bin).filter(([name]) => name !== 'qplus')) {
    const call = `require('./tools.cjs').runTool('${name.replace('qplus-', '')}', process.argv.slice(2));`;
    writeFileSync(join(root, path), `#!/usr/bin/env node\n${call}\n`, { mode: 0o755 });
  }
}

/** The C library ships as source, and is compiled by the first build that needs it. */
export async function bundleToolchain() {
  cpSync(join(root, 'src/c/libc'), join(root, 'dist/c/libc'), { recursive: true });
  cpSync(join(root, 'src/c/cmake'), join(root, 'dist/c/cmake'), { recursive: true });
  // For a project that looks for these with find_library. The C library holds all that they would.
  mkdirSync(join(root, 'dist/c/cmake/lib'), { recursive: true });
  for (const name of ['m', 'rt', 'dl', 'util', 'pthread'])
    writeFileSync(join(root, `dist/c/cmake/lib/lib${name}.a`), '!<arch>\n');
  await writeCErrors(join(root, 'dist/c/libc'));
  writeForwardingHeaders(join(root, 'dist/c/libc/include'));
  const entryPoints = {
    server: 'src/c/toolchain/server/server.ts',
    worker: 'src/c/toolchain/server/worker.ts',
  };
  await bundle('dist/c', entryPoints, [], { splitting: false });
}
