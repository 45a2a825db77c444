import { execFile } from 'node:child_process';
import { createHash } from 'node:crypto';
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { promisify } from 'node:util';
import { createJiti } from 'jiti';
import { globSync } from 'tinyglobby';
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

function writeRelease() {
  const digest = createHash('sha256');
  for (const file of globSync('src/**').sort()) digest.update(file).update(readFileSync(file));
  const { version } = JSON.parse(readFileSync('package.json', 'utf8'));
  writeFileSync('dist/release.txt', `${version}+${digest.digest('hex').slice(0, 12)}\n`);
}

rmSync('dist', { recursive: true, force: true });
await Promise.all([
  compile(),
  bundleLibrary().then(writeSchema).then(writeRelease),
  bundleCommandLine(),
  bundleToolchain(),
  buildPage(),
]);
