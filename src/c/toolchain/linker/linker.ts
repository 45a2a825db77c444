import { readFileSync, writeFileSync } from 'node:fs';
import { join, sep } from 'node:path';
import { resolveOnHost } from '../../../common/paths.js';
import { formatSize } from '../../../common/units.js';
import { UsageError } from '../../../common/usage-error.js';
import { ABI_VERSION, DATA_START, IMMEDIATE_IMPORTS, PAGE_SIZE, SECTIONS } from '../../abi.js';
import { DEBUG_SECTIONS, MAIN_STACK, MOST_RAM } from '../../abi.js';
import { SUSPENDING_IMPORTS, type Layout, type Probe, type Sanitizer, type Symbols } from '../../abi.js';
import { DEBUG_MARKER } from '../flags.js';
import { runLlvm, toGuest, type Outcome } from '../llvm.js';
import type { Packages } from '../packages.js';
import { customSection, jsonSection } from './binary.js';
import { LinkInput } from './inputs.js';
import { Instrumenter, type Linked, type Wanted } from './instrument.js';
import { readLinkMap } from './link-map.js';
import { LinkedModule } from './module.js';
import { ObjectFile, type ObjectSymbol } from './object.js';
import { SANITIZED_LAYOUT, sanitizedOf } from './sanitized.js';
import { isDefined, keep, preferLargest, withSourceNames, wrapApart, yieldNames } from './symbols.js';

const MAINS = ['main', '__main_argc_argv'];
const LAYOUT = [
  ...['--no-entry', '--no-stack-first', `--global-base=${DATA_START}`, '-z', `stack-size=${MAIN_STACK}`],
  // For thread-local variables. wasi-libc was built without them, which is safe since it is never preempted.
  ...['--shared-memory', '--no-check-features', `--max-memory=${2 ** 31}`],
  // SIG_IGN and its like are small numbers, which no function may have.
  '--table-base=16',
];
const EXPORTS = [
  '__stack_pointer',
  '__tls_base',
  '__stack_low',
  '__stack_high',
  'errno',
  '__qplus_errno',
  '__qplus_ram_is_short',
];
/** wasi-libc's printf and scanf abort on a long double, and those that do not are five times as slow with any real number. */
const USES_LONG_DOUBLE = /%[-+ #'\d.*$]*L[aefgAEFG]|(?:str|wcs)told|_ZNSt3__2/;
/** wasm-ld's warning, with the function and two files. */
const MISMATCH =
  /^wasm-ld: warning: function signature mismatch: (.*)\n>>> defined as .* in (.*)\n>>> defined as .* in (.*)\n\n?/gm;
const LIBRARIES = ['c++', 'c++abi', 'c', 'clang_rt.builtins'];

export interface LinkJob {
  readonly packages: Packages;
  readonly sysroot: string;
  /** The folder of our part of the C library. */
  readonly libc: string;
  /** An empty folder to work in. */
  readonly scratch: string;
  /** The object of libc/all.c. */
  readonly runtime: string;
  /** The object of libc/freertos/all.c, if the program needs it. */
  readonly freeRtos: string | undefined;
  /** The object of libc/sanitizers/all.c, if the program needs it. */
  readonly hooks: string | undefined;
  readonly sanitizers: readonly Sanitizer[];
  /** The objects that would have been optimised but for the sanitizers. */
  readonly unoptimised: readonly string[];
  readonly hasCoverage: boolean;
  /** It keeps what the debugger needs, even if no object was compiled with `-g`. */
  readonly isDebuggable: boolean;
  /** Objects and archives, by absolute path. */
  readonly files: readonly string[];
  /** Those files among the linker's flags, in the user's order. */
  readonly words: readonly string[];
  /** The functions that the user wraps. */
  readonly wrapped: readonly string[];
  /** A build system links it only to learn whether a function exists. */
  readonly isFeatureCheck: boolean;
  readonly hasMap: boolean;
  readonly output: string;
}

/** Links a program and makes it ready for a board. The outcome's output is the linker's map. It blocks, so it runs in a worker. */
export function link(job: LinkJob): Outcome {
  try {
    return new Link(job).run();
  } catch (error) {
    if (!(error instanceof UsageError)) throw error;
    return { isOk: false, output: Buffer.alloc(0), messages: `${error.message}\n` };
  }
}

class Link {
  private readonly inputs: LinkInput[];
  /** Of the user's objects. */
  private readonly symbols: ObjectSymbol[];
  private readonly defined: Set<string>;
  private readonly starts: string[];
  /** The file that stands for each of the user's, both as the linker sees them. */
  private placed = new Map<string, string>();

  constructor(private readonly job: LinkJob) {
    this.inputs = [...new Set(job.files)].map((path) => new LinkInput(path));
    this.symbols = this.inputs.flatMap(({ objects }) => objects.flatMap(({ symbols }) => symbols));
    this.defined = new Set(this.symbols.filter(isDefined).map(({ name }) => name));
    this.starts = job.freeRtos ? [...MAINS, 'app_main'] : MAINS;
  }

  run(): Outcome {
    const { job, symbols } = this;
    if (job.isFeatureCheck) this.refuseStubs();
    preferLargest(symbols);
    const flags = this.flags(wrapApart(symbols, job.wrapped));
    let linked = this.runLinker('linked', flags);
    // The linker puts a trap in place of a function that is declared wrongly, and then takes the real one for unused.
    const mismatched = Array.from(linked.messages.matchAll(MISMATCH), ([, name = '']) => name);
    if (linked.isOk && mismatched.length > 0)
      linked = this.runLinker('linked', flags, keep(symbols, mismatched));
    const messages = this.reworded(linked.messages);
    if (!linked.isOk) return { ...linked, messages };
    if (!this.starts.some((name) => this.defined.has(name)))
      throw new UsageError('error: the program has no main()');
    writeFileSync(job.output, this.finish());
    const { read = [], sought = [] } = linked.accesses ?? {};
    const accesses = { sought, read: [...new Set([...read, ...this.inputs.flatMap((input) => input.read)])] };
    const map = job.hasMap ? this.reworded(readFileSync(join(job.scratch, 'linked.map'), 'utf8')) : '';
    return { isOk: true, output: Buffer.from(map), messages, accesses };
  }

  /** The C library's header lists them, as glibc's does, for the build systems that look there. */
  private refuseStubs(): void {
    const header = readFileSync(join(this.job.libc, 'include/gnu/stubs.h'), 'utf8');
    const stubs = new Set(header.match(/(?<=^#define __stub_)\w+/gm));
    const stub = this.symbols.find(({ name }) => stubs.has(name) && !this.defined.has(name));
    if (stub)
      throw new UsageError(
        `error: ${stub.name} only fails with ENOSYS on a board, so a feature check does not find it`,
      );
  }

  /** Gives those before the user's words, and those after. */
  private flags(wrappedByUser: readonly string[]): [string[], string[]] {
    const { scratch, sysroot, runtime, freeRtos, hooks, hasCoverage } = this.job;
    const texts = this.inputs.flatMap(({ objects }) => objects.map(({ bytes }) => bytes.toString('latin1')));
    const path = (...parts: string[]): string => toGuest(join(...parts));
    // Wrapping a function of libc++'s links it in.
    const isNeeded = (name: string): boolean =>
      !name.startsWith('_Z') || this.symbols.some((each) => each.name === name);
    const wrapped = Object.entries({ 'libc.o': runtime, 'freertos.o': freeRtos }).flatMap(
      ([name, source]) => {
        const object = source === undefined ? undefined : new ObjectFile(readFileSync(source));
        const names = object ? yieldNames(object, this.defined) : [];
        if (object) writeFileSync(join(scratch, name), object.rewritten());
        return names.filter(isNeeded);
      },
    );
    const before = [
      ...[...EXPORTS, ...(hasCoverage ? ['__qplus_probe'] : [])].map((name) => `--export=${name}`),
      ...this.starts.map((name) => `--undefined=${name}`),
      ...[...wrapped, ...wrappedByUser].map((name) => `--wrap=${name}`),
    ];
    const after = [
      '--no-whole-archive',
      ...(freeRtos ? [path(scratch, 'freertos.o')] : []),
      path(scratch, 'libc.o'),
      ...(hooks ? [toGuest(hooks), ...SANITIZED_LAYOUT] : []),
      ...['wasm32-wasip1', 'wasm32-unknown-wasip1'].map((target) => `-L${path(sysroot, 'lib', target)}`),
      ...(texts.some((text) => USES_LONG_DOUBLE.test(text)) ? ['-lc-printscan-long-double'] : []),
      ...LIBRARIES.map((name) => `-l${name}`),
    ];
    return [before, after];
  }

  private runLinker(
    name: string,
    [before, after]: [string[], string[]],
    more: readonly string[] = [],
  ): Outcome {
    const { scratch, words } = this.job;
    this.placed = new Map(
      this.inputs.map((input, index) => [toGuest(input.path), toGuest(input.place(scratch, index))]),
    );
    const start = toGuest(join(scratch, name));
    const own = words.map((word) => this.placed.get(word) ?? word);
    return this.runTool([
      'wasm-ld',
      ...LAYOUT,
      ...before,
      ...own,
      ...after,
      ...more,
      `-Map=${start}.map`,
      '-o',
      `${start}.wasm`,
    ]);
  }

  private runTool(args: string[], input?: string): Outcome {
    return runLlvm({ packages: this.job.packages, folder: this.job.scratch, args, input });
  }

  /** With the user's own names for files and symbols. */
  private reworded(text: string): string {
    const { scratch, sysroot, isFeatureCheck } = this.job;
    for (const [own, copy] of this.placed) if (copy !== own) text = text.replaceAll(copy, () => own);
    const fileOf = (path: string): string =>
      [scratch, sysroot].some((folder) => path.startsWith(toGuest(folder))) ? 'the C library' : path;
    return withSourceNames(text).replace(MISMATCH, (_, name: string, one: string, other: string) =>
      isFeatureCheck
        ? ''
        : `warning: ${fileOf(one)} and ${fileOf(other)} disagree on the parameters or the result of ${name}()\n`,
    );
  }

  private readLinked(name: string): Linked {
    const { scratch, sysroot, libc, hooks = '' } = this.job;
    const start = join(scratch, name);
    const libraries = [sysroot, join(scratch, 'libc.o'), join(scratch, 'freertos.o')].map(toGuest);
    const ours = [sysroot, libc].map((folder) => resolveOnHost('/', folder) + sep);
    const symbolizer = ['symbolizer', '--no-debuginfod', `--obj=${toGuest(start)}.wasm`];
    return {
      module: new LinkedModule(readFileSync(`${start}.wasm`)),
      map: readLinkMap(this.reworded(readFileSync(`${start}.map`, 'utf8')), libraries, toGuest(hooks)),
      symbolize: (addresses) => this.runTool(symbolizer, addresses).output.toString(),
      isUsers: (file) => !ours.some((folder) => file.startsWith(folder)),
    };
  }

  private finish(): Buffer {
    const { job } = this;
    const linked = this.readLinked('linked');
    const { module, map } = linked;
    const sanitized = job.hooks
      ? sanitizedOf(module, map, job.sanitizers, stackSizeOf(job) ?? MAIN_STACK)
      : undefined;
    const layout: Layout = {
      version: ABI_VERSION,
      memory: module.pages * PAGE_SIZE,
      writable: map.writable,
      hasDefaultStack: stackSizeOf(job) === undefined,
      sanitized,
    };
    checkFit(module, layout);
    const wanted = {
      ...job,
      sanitizers: sanitized?.sanitizers,
      unoptimised: job.unoptimised.map(toGuest),
      isDebuggable: job.isDebuggable || module.bytes.includes(DEBUG_MARKER),
    };
    const instrumenter = new Instrumenter(linked, wanted);
    const { bytes, lines, origins } = instrumenter.run();
    const own = new Set(lines.own);
    const routines = [...module.table].flatMap(([pointer, index]) =>
      own.has(index) ? [[pointer, lines.functions[index]?.replace(/\(.*/, '') ?? ''] as const] : [],
    );
    const symbols: Symbols = { routines: Object.fromEntries(routines), variables: map.variables };
    if (!WebAssembly.validate(bytes))
      throw new UsageError(
        'error: a function is too large for Node to run: build with fewer sanitizers, or with -O1',
      );
    const { probes } = instrumenter;
    return Buffer.concat([
      bytes,
      jsonSection(SECTIONS.layout, layout),
      jsonSection(SECTIONS.symbols, symbols),
      jsonSection(SECTIONS.lines, lines),
      ...(probes ? [jsonSection(SECTIONS.coverage, [...probes, ...this.droppedProbes(wanted, probes)])] : []),
      ...(wanted.isDebuggable
        ? [customSection(DEBUG_SECTIONS.linked, module.bytes), customSection(DEBUG_SECTIONS.origins, origins)]
        : []),
    ]);
  }

  /** A function that nothing calls counts as not covered. To keep it would move the program's variables, and so change its runs. */
  private droppedProbes(wanted: Wanted, kept: readonly Probe[]): Probe[] {
    const { hooks } = this.job;
    const after = [...(hooks ? [toGuest(hooks)] : []), '--no-gc-sections', '--allow-undefined'];
    const { isOk, messages } = this.runLinker('whole', [[], after]);
    if (!isOk) throw new UsageError(messages);
    const keyOf = (probe: Probe): string => `${probe.file} ${probe.function}`;
    const known = new Set(kept.map(keyOf));
    const { probes = [] } = new Instrumenter(this.readLinked('whole'), wanted);
    return probes.filter((probe) => !known.has(keyOf(probe)));
  }
}

/** Undefined unless the user has chosen one. */
function stackSizeOf({ words }: LinkJob): number | undefined {
  const sizes = words.flatMap((word) => /^(?:-z)?stack-size=(\w+)$/.exec(word)?.[1] ?? []);
  return sizes.length > 0 ? Number(sizes.at(-1)) : undefined;
}

function checkFit({ imports }: LinkedModule, { memory, sanitized }: Layout): void {
  const stray = imports.find(({ module }) => module !== SUSPENDING_IMPORTS && module !== IMMEDIATE_IMPORTS);
  if (stray)
    throw new UsageError(
      `error: the program needs ${stray.name} from ${stray.module}, which a board does not have`,
    );
  const ram = sanitized?.ram ?? memory - DATA_START;
  if (ram > MOST_RAM) {
    const [needed, limit] = [ram, MOST_RAM].map(formatSize);
    throw new UsageError(
      `error: the program's variables and stack take ${needed}, and no board has more than ${limit}`,
    );
  }
}
