import { execFileSync } from 'node:child_process';
import { rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { buildCli } from './build-cli.js';
import { buildPage } from './build-page.js';

const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc');

rmSync('dist', { recursive: true, force: true });
execFileSync(process.execPath, [tsc], { stdio: 'inherit' });
await Promise.all([buildCli(), buildPage()]);
const { topologyJsonSchema } = await import('../dist/testbed/topology/json-schema.js');
writeFileSync('dist/topology.schema.json', `${JSON.stringify(topologyJsonSchema(), null, 2)}\n`);
