import { readFileSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { BuildError } from '../../c/options.js';
import { parseArguments, type Invocation, type Source } from '../../c/toolchain/arguments.js';
import { ProgramBuild } from '../../c/toolchain/build.js';
import { pathsFor, toGuest, type Outcome } from '../../c/toolchain/llvm.js';
import { nativeCompiler, withToolchain, type Toolchain } from '../../c/toolchain/toolchain.js';
import { explainHostError, UsageError } from '../../common/usage-error.js';

function show({ isOk, output, messages }: Outcome): void {
  process.stdout.write(output);
  if (!isOk) throw new BuildError(messages.trimEnd());
  process.stderr.write(messages);
}

/** The first word is the operation. A member may be named by any path that ends in its name. */
export function ar([operation = '', ...rest]: string[]): Promise<void> {
  const words = rest.map((word) => (word.startsWith('-') ? word : toGuest(resolve(word))));
  const extracts = /^-?\w*x\w*$/.test(operation) ? [`--output=${toGuest(process.cwd())}`] : [];
  return withToolchain(process.cwd(), async (toolchain) =>
    show(await toolchain.tool(['ar', ...extracts, operation, ...words])),
  );
}

export function cc(args: string[]): Promise<void> {
  const invocation = parseArguments(args);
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
      else await link(toolchain, { ...invocation, inputs }, native);
    }),
  );
}

function keepInput(source: Source, scratch: string): Source {
  const path = join(scratch, 'stdin');
  writeFileSync(path, readFileSync(0));
  return { ...source, path };
}

/** Nothing is cached here, since make knows what is out of date. */
async function compileOnly(
  toolchain: Toolchain,
  { stage = '', output, inputs, compilerFlags }: Invocation,
  native: string | undefined,
): Promise<void> {
  const sources = inputs.filter((input) => input.kind === 'source');
  if (sources.length === 0) throw new UsageError(`error: ${stage} needs a C or C++ source`);
  if (output !== undefined && sources.length > 1)
    throw new UsageError(`error: with ${stage}, -o can name the output of one source only`);
  const seen = pathsFor(native);
  for (const { path, language } of sources) {
    const args = [...compilerFlags, stage, seen(path), ...(output === undefined ? [] : ['-o', seen(output)])];
    show(await toolchain.clang(language, args, native));
  }
}

async function link(toolchain: Toolchain, invocation: Invocation, native: string | undefined): Promise<void> {
  const { output = 'a.out' } = invocation;
  const program = await new ProgramBuild(toolchain, invocation, output, native).run();
  try {
    writeFileSync(output, program);
  } catch (error) {
    throw explainHostError(error, `cannot write ${output}`);
  }
}
