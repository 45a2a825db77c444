import { readFileSync, writeFileSync } from 'node:fs';
import { join, sep } from 'node:path';
import { resolveOnHost } from '../../../common/paths.js';
import { formatSize } from '../../../common/units.js';
import { UsageError } from '../../../common/usage-error.js';
import { ABI_VERSION, DATA_START, IMMEDIATE_IMPORTS, PAGE_SIZE, SECTIONS } from '../../abi.js';
import { MAIN_STACK, MOST_RAM } from '../../abi.js';
import { SUSPENDING_IMPORTS, type Layout, type Probe, type Sanitizer, type Symbols } from '../../abi.js';
import { runLlvm, toGuest, type Outcome } from '../llvm.js';
import type { Packages } from '../packages.js';
import { jsonSection } from './binary.js';
import { Instrumenter, type Linked, type Wanted } from './instrument.js';
import { readLinkMap } from './link-map.js';
import { LinkedModule } from './module.js';
import { yieldNames } from './object.js';
import { SANITIZED_LAYOUT, sanitizedOf } from './sanitized.js';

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
  '__qplus_ram_is_short',
];
/** wasi-libc's printf and scanf abort on a long double, and those that do not are five times as slow with any real number. */
const USES_LONG_DOUBLE = /%[-+ #'\d.*$]*L[aefgAEFG]|(?:str|wcs)told|_ZNSt3__2/;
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
  /** Objects and archives, by absolute path. */
  readonly files: readonly string[];
  /** Those files among the linker's flags, in the user's order. */
  readonly words: readonly string[];
  readonly output: string;
}

/** Links a program and makes it ready for a board. It blocks, so it runs in a worker. */
export function link(job: LinkJob): Outcome {
  const files = job.files.map(toGuest);
  const listing = runTool(job, ['nm', '--defined-only', '--extern-only', '--just-symbol-name', ...files]);
  const defined = new Set(listing.output.toString().split('\n'));
  const runtime = readFileSync(job.runtime);
  // With a thin archive, its members too.
  const texts = (listing.accesses?.read ?? []).map((file) => readFileSync(file, 'latin1'));
  // Wrapping a function of libc++'s links it in.
  const isNeeded = (name: string): boolean =>
    !name.startsWith('_Z') || texts.some((text) => text.includes(name));
  const wrapped = yieldNames(runtime, defined).filter(isNeeded);
  const usesLongDouble = texts.some((text) => USES_LONG_DOUBLE.test(text));
  writeFileSync(join(job.scratch, 'libc.o'), runtime);
  if (job.freeRtos) {
    const freeRtos = readFileSync(job.freeRtos);
    yieldNames(freeRtos, defined);
    writeFileSync(join(job.scratch, 'freertos.o'), freeRtos);
  }
  const linked = runLinker(job, 'linked', linkerFlags(job, wrapped, usesLongDouble));
  if (!linked.isOk) return linked;
  try {
    if (!startsOf(job).some((name) => defined.has(name)))
      throw new UsageError('error: the program has no main()');
    writeFileSync(job.output, finish(job));
    return linked;
  } catch (error) {
    if (!(error instanceof UsageError)) throw error;
    return { ...linked, isOk: false, messages: `${linked.messages}${error.message}\n` };
  }
}

const startsOf = ({ freeRtos }: LinkJob): string[] => (freeRtos ? [...MAINS, 'app_main'] : MAINS);

function runTool(job: LinkJob, args: string[], input?: string): Outcome {
  return runLlvm({ ...job, folder: job.scratch, args, input });
}

function runLinker(job: LinkJob, name: string, flags: readonly string[]): Outcome {
  const start = toGuest(join(job.scratch, name));
  return runTool(job, ['wasm-ld', ...flags, `-Map=${start}.map`, '-o', `${start}.wasm`]);
}

function readLinked(job: LinkJob, name: string): Linked {
  const { scratch, sysroot, libc, hooks = '' } = job;
  const start = join(scratch, name);
  const libraries = [sysroot, join(scratch, 'libc.o'), join(scratch, 'freertos.o')].map(toGuest);
  const ours = [sysroot, libc].map((folder) => resolveOnHost('/', folder) + sep);
  const symbolizer = ['symbolizer', '--no-debuginfod', `--obj=${toGuest(start)}.wasm`];
  return {
    module: new LinkedModule(readFileSync(`${start}.wasm`)),
    map: readLinkMap(readFileSync(`${start}.map`, 'utf8'), libraries, toGuest(hooks)),
    symbolize: (addresses) => runTool(job, symbolizer, addresses).output.toString(),
    isUsers: (file) => !ours.some((folder) => file.startsWith(folder)),
  };
}

/** Undefined unless the user has chosen one. */
function stackSizeOf({ words }: LinkJob): number | undefined {
  const sizes = words.flatMap((word) => /^(?:-z)?stack-size=(\w+)$/.exec(word)?.[1] ?? []);
  return sizes.length > 0 ? Number(sizes.at(-1)) : undefined;
}

function linkerFlags(job: LinkJob, wrapped: readonly string[], usesLongDouble: boolean): string[] {
  const { scratch, sysroot, words, hooks, hasCoverage } = job;
  const path = (...parts: string[]): string => toGuest(join(...parts));
  return [
    ...LAYOUT,
    ...[...EXPORTS, ...(hasCoverage ? ['__qplus_probe'] : [])].map((name) => `--export=${name}`),
    ...startsOf(job).map((name) => `--undefined=${name}`),
    ...wrapped.map((name) => `--wrap=${name}`),
    ...words,
    ...(job.freeRtos ? [path(scratch, 'freertos.o')] : []),
    path(scratch, 'libc.o'),
    ...(hooks ? [toGuest(hooks), ...SANITIZED_LAYOUT] : []),
    ...['wasm32-wasip1', 'wasm32-unknown-wasip1'].map((target) => `-L${path(sysroot, 'lib', target)}`),
    ...(usesLongDouble ? ['-lc-printscan-long-double'] : []),
    ...LIBRARIES.map((name) => `-l${name}`),
  ];
}

function finish(job: LinkJob): Buffer {
  const linked = readLinked(job, 'linked');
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
  };
  const instrumenter = new Instrumenter(linked, wanted);
  const { bytes, lines } = instrumenter.run();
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
    ...(probes ? [jsonSection(SECTIONS.coverage, [...probes, ...droppedProbes(job, wanted, probes)])] : []),
  ]);
}

/** A function that nothing calls counts as not covered. To keep it would move the program's variables, and so change its runs. */
function droppedProbes(job: LinkJob, wanted: Wanted, kept: readonly Probe[]): Probe[] {
  const inputs = [...job.words, ...(job.hooks ? [toGuest(job.hooks)] : [])];
  const { isOk, messages } = runLinker(job, 'whole', [
    ...LAYOUT,
    ...inputs,
    '--no-gc-sections',
    '--allow-undefined',
  ]);
  if (!isOk) throw new UsageError(messages);
  const keyOf = (probe: Probe): string => `${probe.file} ${probe.function}`;
  const known = new Set(kept.map(keyOf));
  const { probes = [] } = new Instrumenter(readLinked(job, 'whole'), wanted);
  return probes.filter((probe) => !known.has(keyOf(probe)));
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
