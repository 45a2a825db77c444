import { readdirSync, readFileSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

const root = fileURLToPath(new URL('..', import.meta.url));

/** Bundles the browser code into dist/observe/page: a script and a style sheet each for the live page and the report. */
export async function buildPage() {
  const outdir = join(root, 'dist/observe/page');
  const { outputFiles, metafile } = await build({
    absWorkingDir: root,
    entryPoints: ['src/observe/page/live.ts', 'src/observe/page/report.ts'],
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
    writeFileSync(path, notices(Object.keys(inputs)) + text);
  }
}

/** The licence of each package among `inputs`, as comments that travel with the bundle into every report. */
function notices(inputs) {
  const folders = inputs.flatMap((input) => /^.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(input) ?? []);
  return [...new Set(folders)].map((folder) => notice(join(root, folder))).join('');
}

function notice(folder) {
  const { name, version } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
  const licence = readdirSync(folder).find((file) => /^licen[cs]e/i.test(file));
  if (!licence) throw new Error(`${name} has no licence file to bundle`);
  return `/*! ${name} ${version}\n\n${readFileSync(join(folder, licence), 'utf8').trim()}\n*/\n`;
}
