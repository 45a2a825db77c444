import { existsSync, readFileSync } from 'node:fs';
import { isAbsolute, parse } from 'node:path';
import { defined } from '../common/assert.js';
import { resolveOnHost, wayFrom } from '../common/paths.js';
import { printable } from '../common/text.js';
import { quote } from '../common/units.js';
import { UsageError } from '../common/usage-error.js';
import type { Program } from '../kernel/api.js';
import type { Build, BuildSettings, ProgramOptions } from './options.js';
import { Image } from './runtime/image.js';
import { programOf } from './runtime/program.js';
import { parseSanitizers } from './sanitize.js';
import { inputOf, parseArguments } from './toolchain/arguments.js';
import { ProgramBuild, type Built } from './toolchain/build.js';
import { BuildError } from './errors.js';
import { asksForDebugInfo } from './toolchain/flags.js';
import { choosing, sanitizersIn } from './toolchain/sanitizers.js';
import { nativeCompiler, withToolchain } from './toolchain/toolchain.js';

interface Loaded {
  readonly program: Program<ProgramOptions, number>;
  readonly inputs: readonly string[];
  /** For a linked program that lacks a sanitizer which is asked for by name. */
  readonly notice: string | undefined;
}

/** For the debugger, there is a `twin` that was built with `-g`. */
type BuiltHere = Built & { twin?: Buffer };

/** Builds a source file, or reads a finished .wasm. Paths start at `folder`. Throws a UsageError. */
export async function loadC(
  folder: string,
  file: string,
  build: Build = {},
  settings: BuildSettings = {},
): Promise<Loaded> {
  const isFinished = inputOf(file).kind !== 'source';
  const fail = (why: string): UsageError => new UsageError(`the program ${quote(file)} ${why}`);
  if (isFinished && Object.keys(build).length > 0) throw fail('is built already, and takes no "build"');
  const path = resolveOnHost(folder, file);
  const { bytes, inputs, twin } = isFinished
    ? { bytes: readFileSync(path), inputs: [path], twin: undefined }
    : await buildC(folder, tidied(folder, file), build, settings);
  try {
    const image = new Image(bytes);
    const asked = isFinished ? parseSanitizers(settings.sanitizeAll ?? settings.sanitize ?? 'none') : [];
    const lacking = asked.filter((name) => !image.layout.sanitized?.sanitizers.includes(name)).join();
    const notice = `the program ${quote(file)} is not checked for ${lacking}: build it with -fsanitize=${lacking}`;
    const { name } = parse(file);
    const program = settings.debugger?.(bytes, name, twin) ?? programOf(image, name);
    return { program, inputs, notice: lacking ? notice : undefined };
  } catch (error) {
    throw error instanceof UsageError ? fail(error.message) : error;
  }
}

/** A relative path stays one, so that `__FILE__` is the same on every machine. */
function tidied(folder: string, written: string): string {
  const path = resolveOnHost(folder, written);
  return isAbsolute(written) ? path : wayFrom(folder, path);
}

async function buildC(
  folder: string,
  file: string,
  { sources = [], flags = [], compiler, sanitize }: Build,
  settings: BuildSettings,
): Promise<BuiltHere> {
  const sanitizers = parseSanitizers(settings.sanitizeAll ?? sanitize ?? settings.sanitize);
  const invocation = parseArguments([...choosing(sanitizers), ...flags], folder);
  invocation.hasCoverage ||= settings.coverage === true;
  invocation.isDebuggable = settings.debugger !== undefined;
  // A run writes only the files that its own flags name.
  invocation.map = undefined;
  const stray = invocation.stage ?? (invocation.isPartial ? '-r' : invocation.output && '-o');
  if (stray)
    throw new UsageError(`${stray} has no place among the flags of a build, which makes a whole program`);
  const paths = [file, ...(await Promise.all(sources.map((pattern) => expand(folder, pattern)))).flat()];
  const files = paths.map((path) => resolveOnHost(folder, path));
  const unique = paths.filter((_, index) => files.indexOf(defined(files[index])) === index);
  invocation.inputs.unshift(...unique.map((path) => inputOf(path)));
  const { compilerFlags } = invocation;
  return withToolchain(folder, async (toolchain) => {
    const buildAt = async (level: string): Promise<BuiltHere> => {
      const build = (...more: string[]): Promise<Built> => {
        const levelled = { ...invocation, compilerFlags: [level, ...compilerFlags, ...more] };
        return new ProgramBuild(toolchain, levelled, file, nativeCompiler(compiler), level === '-O0').run();
      };
      const built = await build();
      return invocation.isDebuggable && !asksForDebugInfo(compilerFlags)
        ? { ...built, twin: (await build('-g')).bytes }
        : built;
    };
    // The optimiser would remove some of the faults that the sanitizers are there to find.
    if (sanitizersIn(compilerFlags).length === 0 || compilerFlags.some((flag) => flag.startsWith('-O')))
      return buildAt('-O2');
    return buildAt('-O0').catch((error: unknown) => withOptimiser(error, file, () => buildAt('-O2')));
  });
}

/** Some programs link only if a call is inlined or removed, as one of a plain `inline` function with no other definition. */
async function withOptimiser(
  error: unknown,
  file: string,
  build: () => Promise<BuiltHere>,
): Promise<BuiltHere> {
  const [, name] = (error instanceof BuildError && /undefined symbol: (.*)/.exec(error.message)) || [];
  if (name === undefined) throw error;
  const built = await build();
  const why = `${name} is undefined without the optimiser, which may hide a fault from the sanitizers`;
  process.stderr.write(`${printable(`warning: ${file} is built with -O2, since ${why}`)}\n`);
  return built;
}

/** In the order of their names, so that the program is the same on every machine. */
async function expand(folder: string, written: string): Promise<string[]> {
  const pattern = written.replaceAll('\\', '/');
  const literal = [written, pattern].find((path) => existsSync(resolveOnHost(folder, path)));
  if (literal !== undefined) return [tidied(folder, literal)];
  const { glob } = await import('tinyglobby');
  // It would not follow a link before "..".
  const [, start = '', rest = pattern] = /^([^*?[{]*\.\.\/)(.*)$/s.exec(pattern) ?? [];
  const paths = await glob(rest, { cwd: resolveOnHost(folder, start), expandDirectories: false });
  if (paths.length === 0) throw new UsageError(`no file matches the source ${quote(written)}`);
  return paths.sort().map((path) => tidied(folder, start + path));
}
