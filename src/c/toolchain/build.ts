import { existsSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { defined } from '../../common/assert.js';
import { unlessItFails } from '../../common/errors.js';
import { hashOf } from '../../common/hash.js';
import { resolveOnHost } from '../../common/paths.js';
import { BuildError } from '../errors.js';
import type { Input, Invocation, Source } from './arguments.js';
import { RUNTIME_FLAGS } from './flags.js';
import { flagsOf, tickBitsOf } from './freertos.js';
import { toGuest } from './llvm.js';
import { Objects, type Runner } from './objects.js';
import type { Product } from './products.js';
import { Progress } from './progress.js';
import { sanitizersIn } from './sanitizers.js';
import { MOST_JOBS } from './server/protocol.js';
import type { Toolchain } from './toolchain.js';

/** A source in libc, with its own flags. */
type Ours = Source & { flags: readonly string[] };

const ours = (path: string, ...flags: string[]): Ours => ({ kind: 'source', path, language: 'c', flags });
/** The C library, and then the sanitizers' hooks. */
const RUNTIMES = {
  plain: [ours('all.c')],
  sanitized: [ours('all.c', '-DSANITIZED'), ours('sanitizers/all.c', '-O2')],
};
/** These come last in any case, and one that came before our part of the C library would replace it. */
const STANDARD_LIBRARY =
  /^(c|m|rt|dl|util|pthread|resolv|nsl|anl|crypt|atomic|gcc(_s|_eh)?|gcov|ssp|(a|ub)san|stdc\+\+fs|supc\+\+|(std)?c\+\+(abi)?)$/;

/** What autoconf, CMake and Meson call the programs that they link to see whether a function exists. */
const FEATURE_CHECK = /(?:^|[/\\])(?:conftest|cmTC_[\da-f]+|meson-private[/\\]tmp\w+[/\\]output)(?:\.\w+)?$/;

type Linkable = Extract<Input, { kind: 'file' | 'flag' }>;

const filesIn = (inputs: readonly Linkable[]): string[] =>
  inputs.flatMap((input) => (input.kind === 'file' ? [input.path] : []));

export interface Built {
  /** The finished .wasm. */
  readonly bytes: Buffer;
  /** The user's files that it was made from. */
  readonly inputs: readonly string[];
  /** The linker's, if one was asked for. */
  readonly map: string | undefined;
}

/** Compiles and links one program, taking from the cache whatever has not changed. Warnings go to standard error. */
export class ProgramBuild {
  private readonly objects: Objects;
  private readonly flags: readonly string[];
  private readonly progress = new Progress();
  private readonly failures: string[] = [];
  private map: string | undefined = undefined;

  constructor(
    private readonly toolchain: Toolchain,
    private readonly invocation: Invocation,
    /** What progress calls the program. */
    private readonly name: string,
    private readonly native: string | undefined,
    /** Its sources would have been optimised but for the sanitizers. */
    private readonly isUnoptimised = false,
  ) {
    this.objects = new Objects(toolchain);
    this.flags = flagsOf(invocation, toolchain.folder, native);
  }

  async run(): Promise<Built> {
    try {
      const { responseFiles, compilerFlags } = this.invocation;
      const inputs = this.invocation.inputs.flatMap((input): (Source | Linkable)[] =>
        input.kind === 'source' ? [input] : this.locate(input),
      );
      const isSanitized = sanitizersIn(compilerFlags).length > 0 || inputs.some(needsHooks);
      const own = RUNTIMES[isSanitized ? 'sanitized' : 'plain'];
      const compiled = await this.compileAll(
        own,
        inputs.filter((input) => input.kind === 'source'),
      );
      const objects = compiled.map(({ path }) => path);
      const runtime = objects.splice(0, own.length);
      const sources = new Map<string, string>();
      const linked = inputs.map((input): Linkable => {
        if (input.kind !== 'source') return input;
        const path = defined(objects.shift());
        sources.set(path, input.path);
        return { kind: 'file', path };
      });
      const freeRtos = await this.compileFreeRtos(filesIn(linked), sources, isSanitized);
      const program = await this.link(runtime, freeRtos?.path, linked, sources);
      const read = [...compiled, program].flatMap((product) => product.inputs);
      return {
        bytes: readFileSync(program.path),
        inputs: [...new Set([...responseFiles, ...read])],
        map: this.map,
      };
    } finally {
      this.progress.stop();
    }
  }

  /** All are tried, so that one run shows every file's errors. */
  private async compileAll(own: readonly Ours[], sources: readonly Source[]): Promise<Product[]> {
    const objects: Product[] = [];
    const queue = [...own, ...sources].entries();
    const lanes = Array.from({ length: MOST_JOBS }, async () => {
      for (const [index, source] of queue) {
        try {
          const count = sources.length > 1 ? ` (${index + 1 - own.length} of ${sources.length})` : '';
          objects[index] = await this.compile(source, count);
        } catch (error) {
          if (!(error instanceof BuildError)) throw error;
          this.failures[index] = error.message;
        }
      }
    });
    await Promise.allSettled(lanes);
    await Promise.all(lanes);
    if (this.failures.length > 0) throw new BuildError(this.failures.filter(Boolean).join('\n'));
    return objects;
  }

  private async compileFreeRtos(
    files: readonly string[],
    sources: ReadonlyMap<string, string>,
    isSanitized: boolean,
  ): Promise<Product | undefined> {
    const bits = tickBitsOf(files, sources);
    if (bits === undefined) return undefined;
    return this.compile(
      ours('freertos/all.c', `-DTICK_BITS=${bits}`, ...(isSanitized ? ['-DSANITIZED'] : [])),
      '',
    );
  }

  private compile(source: Source | Ours, count: string): Promise<Product> {
    const { toolchain, objects, native } = this;
    if ('flags' in source) {
      const compilation = {
        source,
        flags: [...RUNTIME_FLAGS, ...source.flags],
        folder: toolchain.libc,
        native: undefined,
      };
      return objects.get(compilation, this.runner("compiling the boards' C library, once"));
    }
    const compilation = { source, flags: this.flags, folder: toolchain.folder, native };
    return objects.get(compilation, this.runner(`compiling ${source.path}${count}`));
  }

  /** A library that is in none of the user's folders is left for the linker to report. */
  private locate(input: Exclude<Input, Source>): Linkable[] {
    const { folder } = this.toolchain;
    if (input.kind === 'flag') return [input];
    if (input.kind === 'file') return [{ kind: 'file', path: resolveOnHost(folder, input.path) }];
    const name = input.name.startsWith(':') ? input.name.slice(1) : `lib${input.name}.a`;
    const path = this.invocation.libraryFolders
      .map((each) => join(resolveOnHost(folder, each), name))
      .find((each) => existsSync(each));
    if (path !== undefined) return [{ kind: 'file', path }];
    return STANDARD_LIBRARY.test(input.name) ? [] : [{ kind: 'flag', flag: `-l${input.name}` }];
  }

  /** `sources` has the source of each object in the cache, to call it by in the linker's messages. */
  private link(
    [runtime = '', hooks]: readonly string[],
    freeRtos: string | undefined,
    inputs: readonly Linkable[],
    sources: ReadonlyMap<string, string>,
  ): Promise<Product> {
    const { toolchain } = this;
    const files = filesIn(inputs);
    const words = inputs.map((input) => (input.kind === 'file' ? toGuest(input.path) : input.flag));
    const rename = (text: string): string =>
      [...sources].reduce(
        (renamed, [object, source]) => renamed.replaceAll(toGuest(object), () => source),
        text,
      );
    const { compilerFlags, hasCoverage, isDebuggable, wrapped, map, output: name = '' } = this.invocation;
    const hasMap = map !== undefined;
    const unoptimised = this.isUnoptimised ? [...sources.keys()] : [];
    const wanted = {
      sanitizers: sanitizersIn(compilerFlags),
      unoptimised,
      hasCoverage,
      isDebuggable,
      wrapped,
      hasMap,
      isFeatureCheck: FEATURE_CHECK.test(name),
    };
    return toolchain.products.get({
      key: hashOf(
        toolchain.identity,
        basename(runtime),
        basename(freeRtos ?? ''),
        JSON.stringify(wanted),
        ...words,
      ),
      folders: [],
      make: async (scratch) => {
        const output = join(scratch, 'program.wasm');
        const linking = toolchain
          .link({ ...wanted, scratch, runtime, freeRtos, hooks, files, words, output })
          .then((outcome) => ({ ...outcome, messages: rename(outcome.messages) }));
        const outcome = await this.runner(`linking ${this.name}`)(linking);
        if (hasMap) this.map = rename(outcome.output.toString());
        // The cache keeps no map.
        return { file: output, accesses: hasMap ? undefined : outcome.accesses };
      },
    });
  }

  private runner(step: string): Runner {
    return async (work) => {
      const outcome = await this.progress.during(step, work);
      if (!outcome.isOk) throw new BuildError(outcome.messages.trimEnd());
      if (outcome.messages !== '') process.stderr.write(outcome.messages);
      return outcome;
    };
  }
}

/** An object or an archive may have been compiled with sanitizers that the link is not told of. */
function needsHooks(input: Source | Linkable): boolean {
  return (
    input.kind === 'file' && unlessItFails(() => readFileSync(input.path).includes('__asan_init')) === true
  );
}
