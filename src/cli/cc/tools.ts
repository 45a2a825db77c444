// The entry of qplus-cc and its like. A build starts one for each file, so they are a small bundle of their own.

import { runToExit } from '../exit.js';
import { ar, cc, cxx, ld, ranlib } from './action.js';

const TOOLS = { cc, 'c++': cxx, ar, ranlib, ld };

export function runTool(name: keyof typeof TOOLS, args: string[]): Promise<never> {
  return runToExit(() => TOOLS[name](args));
}
