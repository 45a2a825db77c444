import { existsSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { quote } from '../common/units.js';
import { UsageError } from '../common/usage-error.js';
import type { Program } from '../kernel/api.js';
import { BUILD, C_FILE, describeIssues, type Build, type ProgramOptions } from './options.js';

/**
 * Builds a C or C++ file, or reads a .wasm from `qplus cc`, and gives a program for `exec`, `spawn` or `run`. The program's
 * result is its exit status. Rejects with the compiler's messages.
 */
export async function compile(
  file: string | URL,
  build: Build = {},
): Promise<Program<ProgramOptions, number>> {
  const path = file instanceof URL || String(file).startsWith('file://') ? fileURLToPath(file) : String(file);
  const { data, error } = BUILD.safeParse(build);
  if (error) throw new UsageError(`a build is { sources, flags, compiler }: ${describeIssues(error)}`);
  if (!C_FILE.test(path))
    throw new UsageError(`the program ${quote(path)} is not a .c, .cc, .cpp or .wasm file`);
  if (!existsSync(path)) throw new UsageError(`the program ${quote(path)} does not exist`);
  return (await import('./load.js')).loadC(process.cwd(), path, data);
}
