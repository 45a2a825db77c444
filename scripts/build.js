import { execFile } from 'node:child_process';
import { rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { promisify } from 'node:util';
import { createJiti } from 'jiti';
import { buildPage } from './build-page.js';
import { bundleCommandLine, bundleLibrary, bundleToolchain } from './bundle.js';

/** The compiler checks the source and writes the package's types. */
async function compile() {
  const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc');
  await promisify(execFile)(process.execPath, [tsc]).catch(({ stdout, stderr }) => {
    console.error(stdout + stderr);
    process.exitCode = 1;
  });
}

async function writeSchema() {
  const { topologyJsonSchema } = await createJiti(import.meta.url).import(
    '../src/topology/schema/json-schema.ts',
  );
  writeFileSync('dist/topology.schema.json', `${JSON.stringify(topologyJsonSchema(), null, 2)}\n`);
}

rmSync('dist', { recursive: true, force: true });
await Promise.all([
  compile(),
  bundleLibrary().then(writeSchema),
  bundleCommandLine(),
  bundleToolchain(),
  buildPage(),
]);
