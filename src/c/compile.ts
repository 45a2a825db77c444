import { existsSync, readFileSync, statSync } from 'node:fs';
import { extname } from 'node:path';
import { fileURLToPath } from 'node:url';
import { unlessItFails } from '../common/errors.js';
import { quote } from '../common/units.js';
import { UsageError } from '../common/usage-error.js';
import type { Program } from '../kernel/api.js';
import { BUILD, describeIssues, type Build, type BuildSettings, type ProgramOptions } from './options.js';
import { LANGUAGES } from './toolchain/arguments.js';

/**
 * Builds a C or C++ file, or reads a .wasm from `qplus cc`, and gives a program for `exec`, `spawn` or `run`. The program's
 * result is its exit status. Rejects with the compiler's messages.
 */
export function compile(file: string | URL, build?: Build): Promise<Program<ProgramOptions, number>> {
  return compileWith({}, file, build);
}

/** As `compile`, for a module that a topology loads. */
export async function compileWith(
  settings: BuildSettings,
  file: string | URL,
  build: Build = {},
): Promise<Program<ProgramOptions, number>> {
  const path = file instanceof URL || String(file).startsWith('file://') ? fileURLToPath(file) : String(file);
  const { data, error } = BUILD.safeParse(build);
  if (error)
    throw new UsageError(`a build is { sources, flags, compiler, sanitize }: ${describeIssues(error)}`);
  if (!existsSync(path)) throw new UsageError(`the program ${quote(path)} does not exist`);
  if (!isCProgram(path))
    throw new UsageError(`the program ${quote(path)} is not a .c, .cc, .cpp or .wasm file`);
  const { loadC } = await import('./load.js');
  return (await loadC(process.cwd(), path, data, settings)).program;
}

/** By its name or, since a Makefile may call it anything, by its first bytes. */
export function isCProgram(path: string): boolean {
  if (extname(path) in LANGUAGES || path.endsWith('.wasm')) return true;
  if (/\.[cm]?[jt]s(#.*)?$/.test(path)) return false;
  const start = unlessItFails(() => statSync(path).isFile() && readFileSync(path).toString('latin1', 0, 4));
  return start === '\0asm';
}
