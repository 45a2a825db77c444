import { readFileSync, writeFileSync } from 'node:fs';
import { extname, join, parse } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArguments, withResponseFiles, type Invocation } from '../../c/toolchain/arguments.js';
import type { Source } from '../../c/toolchain/arguments.js';
import { ProgramBuild } from '../../c/toolchain/build.js';
import { BuildError } from '../../c/errors.js';
import { flagsOf } from '../../c/toolchain/freertos.js';
import { pathsFor, toGuest, type Outcome } from '../../c/toolchain/llvm.js';
import { nativeCompiler, withToolchain, type Toolchain } from '../../c/toolchain/toolchain.js';
import { resolveOnHost } from '../../common/paths.js';
import { packageFile } from '../../common/package-files.js';
import { Inputs, writeWhole } from '../../common/output-files.js';
import { UsageError } from '../../common/usage-error.js';

/** Many configure scripts refuse a system that they do not know. They still ask the compiler what it has. */
const HOST = 'wasm32-unknown-linux-musl';

/** Only the compiler takes a working folder, so the other tools get whole paths. */
const forTool = (path: string): string => toGuest(resolveOnHost('.', path));

function answerTo(args: readonly string[]): string | undefined {
  const asks = (question: string): boolean =>
    args.some((word) => word.replace(/^--/, '-') === `-${question}`);
  if (asks('print-host') || asks('dumpmachine')) return HOST;
  const file = asks('print-cmake-toolchain')
    ? 'c/cmake/toolchain.cmake'
    : asks('print-prog-name=ld') && 'cli/tools/qplus-ld.cjs';
  return file ? fileURLToPath(packageFile(`dist/${file}`)) : undefined;
}

async function print(line: string): Promise<void> {
  await new Promise((resolve) => process.stdout.write(`${line}\n`, resolve));
}

function show({ isOk, output, messages }: Outcome): void {
  process.stdout.write(output);
  if (!isOk) throw new BuildError(messages.trimEnd());
  process.stderr.write(messages);
}

/** The first word is the operation. A member may be named by any path that ends in its name. */
export function ar(args: string[]): Promise<void> {
  const [operation = '', ...rest] = withResponseFiles(args, '.', []);
  const words = rest.map((word) => (word.startsWith('-') ? word : forTool(word)));
  const extracts = /^-?\w*x\w*$/.test(operation) ? [`--output=${toGuest(process.cwd())}`] : [];
  return withToolchain(process.cwd(), async (toolchain) =>
    show(await toolchain.tool(['ar', ...extracts, operation, ...words])),
  );
}

/** `ar` keeps an archive's index up to date itself, but a build system still calls this. */
export async function ranlib(args: string[]): Promise<void> {
  const archives = args.filter((word) => !word.startsWith('-'));
  if (archives.length === 0)
    return withToolchain(process.cwd(), async (toolchain) => show(await toolchain.tool(['ranlib', ...args])));
  for (const archive of archives) await ar(['s', archive]);
}

/** For libtool, which makes no shared libraries if the linker takes GNU's flags and does not say that it writes ELF. */
export function ld(args: string[]): Promise<void> {
  if (args.every((word) => ['-v', '-V', '--version', '--help'].includes(word)))
    return print('qplus-ld takes the flags of GNU ld, and links programs for a board');
  const output = args.indexOf('-o');
  return cc(
    args.flatMap((word, index) =>
      output >= 0 && (index === output || index === output + 1) ? word : ['-Xlinker', word],
    ),
  );
}

/** As g++ does, it takes a .c file for C++. */
export function cxx(args: string[]): Promise<void> {
  return cc(args, 'c++');
}

export function cc(args: string[], languageOfC = 'c'): Promise<void> {
  const answer = answerTo(args);
  if (answer !== undefined) return print(answer);
  const invocation = parseArguments(args, '.', languageOfC);
  const files = invocation.inputs.flatMap((input) => ('path' in input ? input.path : []));
  checkOutputs(invocation, [...files, ...invocation.responseFiles]);
  const native = nativeCompiler();
  return withToolchain(process.cwd(), (toolchain) =>
    toolchain.cache.withScratch(async (scratch) => {
      const inputs = invocation.inputs.map((input) =>
        input.kind === 'source' && input.path === '-' ? keepInput(input, scratch) : input,
      );
      const hasFiles = inputs.some(({ kind }) => kind === 'source' || kind === 'file');
      // It is a question such as --version, or else the compiler says what is missing.
      if (!hasFiles) show(await toolchain.clang('c', invocation.compilerFlags, native));
      else if (invocation.stage) await compileOnly(toolchain, { ...invocation, inputs }, native);
      else if (invocation.isPartial) await joinObjects(toolchain, invocation);
      else await link(toolchain, { ...invocation, inputs }, native);
    }),
  );
}

/** The values of a flag that may be joined to them. */
function valuesOf(flag: string, flags: readonly string[]): string[] {
  return flags.flatMap((word, index) =>
    word.startsWith(flag) ? word.slice(flag.length) || (flags[index + 1] ?? []) : [],
  );
}

function checkOutputs({ output, map, dependencyFlags }: Invocation, inputs: readonly string[]): void {
  const toFile = (path: string | undefined): string | undefined => (path === '-' ? undefined : path);
  const outputs = {
    o: toFile(output),
    Map: toFile(map),
    MF: toFile(valuesOf('-MF', dependencyFlags).at(-1)),
  };
  new Inputs(inputs).checkOutputs(outputs, '-');
}

function keepInput(source: Source, scratch: string): Source {
  const path = join(scratch, 'stdin');
  writeFileSync(path, readFileSync(0));
  return { ...source, path };
}

/** Nothing is cached here, since make knows what is out of date. */
async function compileOnly(
  toolchain: Toolchain,
  invocation: Invocation,
  native: string | undefined,
): Promise<void> {
  const { stage = '', output, inputs, dependencyFlags } = invocation;
  const sources = inputs.filter((input) => input.kind === 'source');
  if (sources.length === 0) throw new UsageError(`error: ${stage} needs a C or C++ source`);
  if (output !== undefined && sources.length > 1)
    throw new UsageError(`error: with ${stage}, -o can name the output of one source only`);
  const seen = pathsFor(native);
  const [flags, to] = [
    [...flagsOf(invocation, toolchain.folder, native), ...dependencyFlags],
    output === undefined ? [] : ['-o', seen(output)],
  ];
  for (const { path, language } of sources) {
    const [args, file] = [[...flags, stage, seen(path), ...to], output ?? `${parse(path).name}.o`];
    show(
      await (stage === '-c'
        ? toolchain.compile(language, args, file, native)
        : toolchain.clang(language, args, native)),
    );
  }
}

async function link(toolchain: Toolchain, invocation: Invocation, native: string | undefined): Promise<void> {
  const { output = 'a.out' } = invocation;
  const { bytes, inputs, map = '' } = await new ProgramBuild(toolchain, invocation, output, native).run();
  checkOutputs({ ...invocation, output }, inputs);
  await writeRules(toolchain, { ...invocation, output }, native);
  if (invocation.map === '-') process.stdout.write(map);
  else if (invocation.map !== undefined) writeWhole(invocation.map, map);
  writeWhole(output, bytes);
}

async function joinObjects(toolchain: Toolchain, { inputs, output = 'a.out' }: Invocation): Promise<void> {
  const words = inputs.map((input) => {
    if (input.kind === 'file' || input.kind === 'flag')
      return input.kind === 'file' ? forTool(input.path) : input.flag;
    throw new UsageError(
      'error: -r joins objects and archives, named by their paths: compile each source with -c first',
    );
  });
  show(await toolchain.tool(['wasm-ld', '-r', ...words, '-o', forTool(output)]));
}

/** For `-MD` and `-MMD`: one file with a rule for each source, all of whose target is the program. */
async function writeRules(
  toolchain: Toolchain,
  invocation: Invocation,
  native: string | undefined,
): Promise<void> {
  const { output = '', inputs, dependencyFlags: flags } = invocation;
  const compilerFlags = flagsOf(invocation, toolchain.folder, native);
  const stage = flags.findLast((flag) => /^-MM?D$/.test(flag))?.slice(0, -1);
  const sources = inputs.filter((input) => input.kind === 'source');
  if (stage === undefined || sources.length === 0) return;
  const targets = ['-MT', '-MQ'].flatMap((flag) => valuesOf(flag, flags).flatMap((value) => [flag, value]));
  const phony = flags.filter((flag) => flag === '-MP');
  const asked = [stage, ...(targets.length > 0 ? targets : ['-MQ', output]), ...phony];
  const outcomes = await Promise.all(
    sources.map(({ path, language }) =>
      toolchain.clang(language, [...compilerFlags, ...asked, pathsFor(native)(path)], native),
    ),
  );
  const failed = outcomes.find(({ isOk }) => !isOk);
  if (failed) show(failed);
  const file =
    valuesOf('-MF', flags).at(-1) ?? `${output.slice(0, output.length - extname(output).length)}.d`;
  writeWhole(file, Buffer.concat(outcomes.map((outcome) => outcome.output)));
}
