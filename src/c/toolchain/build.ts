import { existsSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { defined } from '../../common/assert.js';
import { hashOf } from '../../common/hash.js';
import { resolveOnHost } from '../../common/paths.js';
import { BuildError } from '../options.js';
import type { Input, Invocation, Source } from './arguments.js';
import { RUNTIME_FLAGS } from './flags.js';
import { toGuest, type Outcome } from './llvm.js';
import { Objects, type Runner } from './objects.js';
import type { Product } from './products.js';
import { Progress } from './progress.js';
import { MOST_WORKERS, type Toolchain } from './toolchain.js';

const RUNTIME: Source = { kind: 'source', path: 'all.c', language: 'c' };
/** These come last in any case, and one that came before our part of the C library would replace it. */
const STANDARD_LIBRARY = /^(c|m|rt|dl|util|pthread|resolv|crypt|atomic|gcc|(std)?c\+\+(abi)?)$/;

type Linkable = Extract<Input, { kind: 'file' | 'flag' }>;

export interface Built {
  /** The finished .wasm. */
  readonly bytes: Buffer;
  /** The user's files that it was made from. */
  readonly inputs: readonly string[];
}

/** Compiles and links one program, taking from the cache whatever has not changed. Warnings go to standard error. */
export class ProgramBuild {
  private readonly objects: Objects;
  private readonly progress = new Progress();
  private readonly failures: string[] = [];

  constructor(
    private readonly toolchain: Toolchain,
    private readonly invocation: Invocation,
    /** What progress calls the program. */
    private readonly name: string,
    private readonly native: string | undefined,
  ) {
    this.objects = new Objects(toolchain);
  }

  async run(): Promise<Built> {
    try {
      const { inputs, responseFiles } = this.invocation;
      const compiled = await this.compileAll([RUNTIME, ...inputs.filter((input) => input.kind === 'source')]);
      const [runtime = '', ...objects] = compiled.map(({ path }) => path);
      const sources = new Map<string, string>();
      const linked = inputs.flatMap((input): Linkable[] => {
        if (input.kind !== 'source') return this.locate(input);
        const path = defined(objects.shift());
        sources.set(path, input.path);
        return [{ kind: 'file', path }];
      });
      const program = await this.link(runtime, linked, sources);
      const read = [...compiled, program].flatMap((product) => product.inputs);
      return { bytes: readFileSync(program.path), inputs: [...new Set([...responseFiles, ...read])] };
    } finally {
      this.progress.stop();
    }
  }

  /** All are tried, so that one run shows every file's errors. */
  private async compileAll(sources: readonly Source[]): Promise<Product[]> {
    const objects: Product[] = [];
    const queue = sources.entries();
    const lanes = Array.from({ length: MOST_WORKERS }, async () => {
      for (const [index, source] of queue) {
        try {
          const count = sources.length > 2 ? ` (${index} of ${sources.length - 1})` : '';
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

  private compile(source: Source, count: string): Promise<Product> {
    const { toolchain, objects, native } = this;
    if (source === RUNTIME) {
      const compilation = { source, flags: RUNTIME_FLAGS, folder: toolchain.libc, native: undefined };
      return objects.get(compilation, this.runner("compiling the boards' C library, once"));
    }
    const compilation = { source, flags: this.invocation.compilerFlags, folder: toolchain.folder, native };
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
    runtime: string,
    inputs: readonly Linkable[],
    sources: ReadonlyMap<string, string>,
  ): Promise<Product> {
    const { toolchain } = this;
    const files = inputs.flatMap((input) => (input.kind === 'file' ? [input.path] : []));
    const words = inputs.map((input) => (input.kind === 'file' ? toGuest(input.path) : input.flag));
    const rename = (outcome: Outcome): Outcome => {
      let { messages } = outcome;
      for (const [object, source] of sources) messages = messages.replaceAll(toGuest(object), () => source);
      return { ...outcome, messages };
    };
    return toolchain.products.get({
      key: hashOf(toolchain.identity, basename(runtime), ...words),
      folders: [],
      make: async (scratch) => {
        const output = join(scratch, 'program.wasm');
        const linking = toolchain.link({ scratch, runtime, files, words, output }).then(rename);
        return { file: output, accesses: (await this.runner(`linking ${this.name}`)(linking)).accesses };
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
