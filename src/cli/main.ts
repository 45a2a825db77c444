#!/usr/bin/env node
import { createRequire } from 'node:module';
import type { runTool } from './cc/tools.js';
import { runToExit } from './exit.js';

const argv = process.argv.slice(2);
const [command, first = '--help'] = argv;
if ((command === 'cc' || command === 'ar') && first !== '--help' && first !== '-h') {
  const tools = createRequire(import.meta.url)('./tools/tools.cjs') as { runTool: typeof runTool };
  await tools.runTool(command, argv.slice(1));
} else {
  await runToExit(async () => (await import('./program.js')).runProgram(argv));
}
