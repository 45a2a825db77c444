import { existsSync, readFileSync } from 'node:fs';
import { normalize, parse, resolve } from 'node:path';
import { quote } from '../common/units.js';
import { UsageError } from '../common/usage-error.js';
import type { Program } from '../kernel/api.js';
import type { Build, ProgramOptions } from './options.js';
import { programOf } from './runtime/program.js';
import { inputOf, parseArguments } from './toolchain/arguments.js';
import { ProgramBuild } from './toolchain/build.js';
import { nativeCompiler, withToolchain } from './toolchain/toolchain.js';

/** Builds a source file, or reads a finished .wasm. Paths start at `folder`. Throws a UsageError. */
export async function loadC(
  folder: string,
  file: string,
  build: Build = {},
): Promise<Program<ProgramOptions, number>> {
  const isFinished = inputOf(file).kind !== 'source';
  const fail = (why: string): UsageError => new UsageError(`the program ${quote(file)} ${why}`);
  if (isFinished && Object.keys(build).length > 0) throw fail('is built already, and takes no "build"');
  const bytes = isFinished
    ? readFileSync(resolve(folder, file))
    : await buildC(folder, normalize(file), build);
  try {
    return programOf(bytes, parse(file).name);
  } catch (error) {
    throw error instanceof UsageError ? fail(error.message) : error;
  }
}

async function buildC(
  folder: string,
  file: string,
  { sources = [], flags = [], compiler }: Build,
): Promise<Buffer> {
  const invocation = parseArguments(['-O2', ...flags]);
  const stray = invocation.stage ?? (invocation.output === undefined ? undefined : '-o');
  if (stray)
    throw new UsageError(`${stray} has no place among the flags of a build, which makes a whole program`);
  const paths = [file, ...(await Promise.all(sources.map((pattern) => expand(folder, pattern)))).flat()];
  const unique = paths.filter(
    (path, index) => paths.findIndex((other) => resolve(folder, other) === resolve(folder, path)) === index,
  );
  invocation.inputs.unshift(...unique.map((path) => inputOf(path)));
  return withToolchain(folder, (toolchain) =>
    new ProgramBuild(toolchain, invocation, file, nativeCompiler(compiler)).run(),
  );
}

/** In the order of their names, so that the program is the same on every machine. */
async function expand(folder: string, written: string): Promise<string[]> {
  const pattern = written.replaceAll('\\', '/');
  if (existsSync(resolve(folder, pattern))) return [normalize(pattern)];
  const { glob } = await import('tinyglobby');
  const paths = await glob(pattern, { cwd: folder, expandDirectories: false });
  if (paths.length === 0) throw new UsageError(`no file matches the source ${quote(written)}`);
  return paths.sort().map(normalize);
}
