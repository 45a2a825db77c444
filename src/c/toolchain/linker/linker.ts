import { spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { formatSize } from '../../../common/units.js';
import { UsageError } from '../../../common/usage-error.js';
import { ABI_VERSION, DATA_START, IMMEDIATE_IMPORTS, PAGE_SIZE, SECTIONS } from '../../abi.js';
import { SUSPENDING_IMPORTS, type Layout, type Symbols } from '../../abi.js';
import { runLlvm, toGuest, type Outcome } from '../llvm.js';
import type { Packages } from '../packages.js';
import { jsonSection } from './binary.js';
import { instrument } from './instrument.js';
import { addressesOf, linesOf } from './lines.js';
import { readLinkMap } from './link-map.js';
import { LinkedModule } from './module.js';
import { yieldNames } from './runtime-object.js';
import { addTwins } from './passes/twins.js';

const MAIN_STACK = 1024 * 1024;
const BOARD_RAM = 32 * 1024 * 1024;
const SMALL_PROGRAM = 400_000;
const MAINS = ['main', '__main_argc_argv'];
const EXPORTS = ['__stack_pointer', '__tls_base', '__stack_low', '__stack_high', 'errno'];
/** wasi-libc's printf and scanf abort on a long double, and those that do not are five times as slow with any real number. */
const USES_LONG_DOUBLE = /%[-+ #'\d.*$]*L[aefgAEFG]|(?:str|wcs)told|_ZNSt3__2/;
const LIBRARIES = ['c++', 'c++abi', 'c', 'clang_rt.builtins'];

export interface LinkJob {
  readonly packages: Packages;
  readonly sysroot: string;
  /** An empty folder to work in. */
  readonly scratch: string;
  /** The object of libc/all.c. */
  readonly runtime: string;
  /** Objects and archives, by absolute path. */
  readonly files: readonly string[];
  /** Those files among the linker's flags, in the user's order. */
  readonly words: readonly string[];
  readonly output: string;
}

/** Links a program and makes it ready for a board. It blocks, so it runs in a worker. */
export function link(job: LinkJob): Outcome {
  const path = (name: string): string => join(job.scratch, name);
  const tool = (args: string[], input?: string): Outcome =>
    runLlvm({ ...job, folder: job.scratch, args, input });
  const files = job.files.map(toGuest);
  const listing = tool(['nm', '--defined-only', '--extern-only', '--just-symbol-name', ...files]);
  const defined = new Set(listing.output.toString().split('\n'));
  const runtime = readFileSync(job.runtime);
  // With a thin archive, its members too.
  const texts = (listing.accesses?.read ?? []).map((file) => readFileSync(file, 'latin1'));
  // Wrapping a function of libc++'s links it in.
  const isNeeded = (name: string): boolean =>
    !name.startsWith('_Z') || texts.some((text) => text.includes(name));
  const wrapped = yieldNames(runtime, defined).filter(isNeeded);
  const usesLongDouble = texts.some((text) => USES_LONG_DOUBLE.test(text));
  writeFileSync(path('libc.o'), runtime);
  const linked = tool(['wasm-ld', ...linkerFlags(job, wrapped, usesLongDouble)]);
  if (!linked.isOk) return linked;
  try {
    if (!MAINS.some((name) => defined.has(name))) throw new UsageError('error: the program has no main()');
    const symbolizer = ['symbolizer', '--no-debuginfod', `--obj=${toGuest(path('linked.wasm'))}`];
    const symbolize = (addresses: string): string => tool(symbolizer, addresses).output.toString();
    writeFileSync(job.output, finish(job, symbolize));
    return linked;
  } catch (error) {
    if (!(error instanceof UsageError)) throw error;
    return { ...linked, isOk: false, messages: `${linked.messages}${error.message}\n` };
  }
}

function linkerFlags(
  { scratch, sysroot, words }: LinkJob,
  wrapped: readonly string[],
  usesLongDouble: boolean,
): string[] {
  const path = (...parts: string[]): string => toGuest(join(...parts));
  return [
    ...['--no-entry', '--no-stack-first', `--global-base=${DATA_START}`, '-z', `stack-size=${MAIN_STACK}`],
    // For thread-local variables. wasi-libc was built without them, which is safe since it is never preempted.
    ...['--shared-memory', '--no-check-features', `--max-memory=${2 ** 31}`],
    // SIG_IGN and its like are small numbers, which no function may have.
    '--table-base=16',
    ...EXPORTS.map((name) => `--export=${name}`),
    ...MAINS.map((name) => `--undefined=${name}`),
    ...wrapped.map((name) => `--wrap=${name}`),
    ...words,
    path(scratch, 'libc.o'),
    ...['wasm32-wasip1', 'wasm32-unknown-wasip1'].map((target) => `-L${path(sysroot, 'lib', target)}`),
    ...(usesLongDouble ? ['-lc-printscan-long-double'] : []),
    ...LIBRARIES.map((name) => `-l${name}`),
    ...[`-Map=${path(scratch, 'linked.map')}`, '-o', path(scratch, 'linked.wasm')],
  ];
}

function finish(job: LinkJob, symbolize: (addresses: string) => string): Buffer {
  const { scratch, sysroot } = job;
  const module = new LinkedModule(readFileSync(join(scratch, 'linked.wasm')));
  const libraries = [sysroot, join(scratch, 'libc.o')].map(toGuest);
  const map = readLinkMap(readFileSync(join(scratch, 'linked.map'), 'utf8'), libraries);
  const layout: Layout = { version: ABI_VERSION, memory: module.pages * PAGE_SIZE, writable: map.writable };
  checkFit(module, layout);
  const instrumented = instrument(module, map);
  const { bytes, functions } = instrumented;
  const lines = linesOf(instrumented, symbolize(addressesOf(instrumented)));
  const routines = [...new LinkedModule(bytes).table].flatMap(([pointer, index]) =>
    functions[index]?.isOwn ? [[pointer, lines.functions[index]?.replace(/\(.*/, '') ?? ''] as const] : [],
  );
  const symbols: Symbols = { routines: Object.fromEntries(routines), variables: map.variables };
  const { bytes: unwindable, mappings } = asyncify(job, bytes, lines.mappings, module.mostParameters);
  const finished = addTwins(new LinkedModule(unwindable), { ...lines, mappings });
  return Buffer.concat([
    finished.bytes,
    jsonSection(SECTIONS.layout, layout),
    jsonSection(SECTIONS.symbols, symbols),
    jsonSection(SECTIONS.lines, finished.lines),
  ]);
}

function checkFit({ imports }: LinkedModule, { memory }: Layout): void {
  const stray = imports.find(({ module }) => module !== SUSPENDING_IMPORTS && module !== IMMEDIATE_IMPORTS);
  if (stray)
    throw new UsageError(
      `error: the program needs ${stray.name} from ${stray.module}, which a board does not have`,
    );
  if (memory - DATA_START > BOARD_RAM) {
    const [needed, limit] = [memory - DATA_START, BOARD_RAM].map(formatSize);
    throw new UsageError(`error: the program's variables and stack take ${needed}, and a board has ${limit}`);
  }
}

function asyncify(
  { packages, scratch }: LinkJob,
  bytes: Buffer,
  mappings: string,
  parameters: number,
): { bytes: Buffer; mappings: string } {
  writeFileSync(join(scratch, 'in.wasm'), bytes);
  const sourceMap = { version: 3, sources: ['sites'], names: [], mappings };
  writeFileSync(join(scratch, 'in.map'), JSON.stringify(sourceMap));
  const args = [
    ...['in.wasm', '--input-source-map=in.map', '--output=out.wasm', '--output-source-map=out.map'],
    ...['--enable-threads', '--enable-simd', '--enable-bulk-memory', '--no-validation', '--optimize-level=2'],
    // Real C calls through pointers of the wrong type.
    ...['--fpcast-emu', `--pass-arg=max-func-params@${parameters}`],
    ...['--asyncify', `--pass-arg=asyncify-imports@${SUSPENDING_IMPORTS}.*`],
  ];
  // For a small program, optimising Binaryen itself takes longer than it saves.
  const engine = bytes.length < SMALL_PROGRAM ? ['--liftoff-only'] : [];
  const { status, stderr } = spawnSync(process.execPath, [...engine, packages.wasmOpt, ...args], {
    cwd: scratch,
    encoding: 'utf8',
  });
  if (/ENOSPC|EDQUOT/.test(stderr)) throw new Error('ENOSPC');
  if (status !== 0) throw new UsageError(`error: Asyncify failed: ${stderr.slice(-1000)}`);
  const module = readFileSync(join(scratch, 'out.wasm'));
  const map = readFileSync(join(scratch, 'out.map'), 'utf8');
  // On a full disk it cuts its output short, and says nothing.
  if (!map.trimEnd().endsWith('}') || !WebAssembly.validate(module)) throw new Error('ENOSPC');
  return { bytes: module, mappings: (JSON.parse(map) as { mappings: string }).mappings };
}
