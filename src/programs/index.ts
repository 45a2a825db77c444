import type { BuiltIn } from './built-in.js';
import { shell } from './shell/index.js';

function catalogue(): ReadonlyMap<string, BuiltIn> {
  const programs = new Map<string, BuiltIn>();
  return programs.set('shell', shell(programs));
}

export const BUILT_INS = catalogue();
