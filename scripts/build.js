import { execFileSync } from 'node:child_process';
import { chmodSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { buildPage } from './build-page.js';

const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc');

rmSync('dist', { recursive: true, force: true });
execFileSync(process.execPath, [tsc], { stdio: 'inherit' });
chmodSync('dist/cli/main.js', 0o755);
await buildPage();
const { topologyJsonSchema } = await import('../dist/testbed/topology/json-schema.js');
writeFileSync('dist/topology.schema.json', `${JSON.stringify(topologyJsonSchema(), null, 2)}\n`);
