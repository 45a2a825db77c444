// What the compiler is told beside the user's flags.

import { wordsOf } from '../../common/text.js';
import { isSanitizerFlag, sanitizerFlags } from './sanitizers.js';

/** As on its ARM, a plain char is unsigned, and a real number that is too large for an integer gives the nearest one. */
const BOARD = wordsOf(`
  -D__unix__ -D__unix -D__qplus__ -D_REENTRANT -msimd128 -funsigned-char
  -mnontrapping-fptoint -fno-strict-float-cast-overflow`);

/** The moment of a build must not change a run, so these give the start of virtual time. */
const BUILD_TIME = [
  '-Wno-builtin-macro-redefined',
  '-D__DATE__="Jan  1 2026"',
  '-D__TIME__="00:00:00"',
  '-D__TIMESTAMP__="Thu Jan  1 00:00:00 2026"',
];

/** wasi-libc's headers hide all that WASI lacks. With these they are as musl wrote them, with Linux's numbers. */
const WHOLE_HEADERS = wordsOf(`
  -D__wasilibc_unmodified_upstream -D_WASI_EMULATED_SIGNAL -D_WASI_EMULATED_MMAN -D_WASI_EMULATED_PROCESS_CLOCKS`);

/** The optimiser may drop a fault that it can foresee, and a broken program would then pass. */
const KEEP_FAULTS = wordsOf('-fno-delete-null-pointer-checks -fno-finite-loops');
const KEEP_DIVISIONS = wordsOf(
  '-Xclang -fsanitize=integer-divide-by-zero -Xclang -fsanitize-minimal-runtime',
);

/** Code that two lines share has no line of its own for a backtrace. */
const KEEP_LINES = wordsOf('-mllvm -enable-tail-merge=false -mllvm -simplifycfg-sink-common=false');

/** Every copy of a loop's body would get the sanitizers' calls, which costs the build much and gains the program little. */
const KEEP_LOOPS = wordsOf('-fno-unroll-loops -fno-vectorize -fno-slp-vectorize');

/** gcc only warns of these, so real code has them. Libraries that see __wasi__ leave their sockets and threads out. */
const FOR_C = wordsOf(`
  -Wno-error=implicit-function-declaration -Wno-error=implicit-int -Wno-error=int-conversion -Wno-error=return-type
  -Wno-error=incompatible-pointer-types -Wno-error=incompatible-function-pointer-types -U__wasi__`);

/** A struct that a function returns gets room of its own, as from gcc. In its caller's, `-g` would lose it. */
const FOR_UNOPTIMISED_C = ['-fno-elide-constructors'];

/** gcc has no such warnings, so they must not stop a build that it passes under -Werror. */
const CLANGS_OWN = [
  ...wordsOf(
    'invalid-source-encoding invalid-utf8 unknown-warning-option ignored-optimization-argument deprecated-ofast',
  ).map((name) => `-Wno-${name}`),
  ...wordsOf(`
    deprecated-non-prototype gnu unknown-attributes ignored-attributes self-assign parentheses-equality string-plus-int
    typedef-redefinition newline-eof unneeded-internal-declaration null-pointer-subtraction null-pointer-arithmetic
    tautological-constant-out-of-range-compare constant-logical-operand single-bit-bitfield-constant-conversion
    header-guard unused-const-variable static-in-inline string-concatenation unterminated-string-initialization
    default-const-init-unsafe uninitialized-const-pointer c23-extensions`).map(
    (name) => `-Wno-error=${name}`,
  ),
];

/** Thread-local variables need atomics. Any function may stop to pay for its fuel, so none may use the red zone. */
const FORCED = wordsOf(`
  --target=wasm32-wasip1 -matomics -mbulk-memory -mno-tail-call -mno-red-zone -fno-pic -fno-common -fno-lto -fno-exceptions
  -gdwarf-4 -nostdlibinc -Qunused-arguments`);

/** Stands in each object that was compiled with `-g`, since a build system need not pass that to the link. */
export const DEBUG_MARKER = '__qplus_debug_information';
/** Each object describes all its types itself, even those whose functions are in a library that was built without `-g`. */
const FULL_DEBUG_INFO = wordsOf(`
  -g -fstandalone-debug -fno-debug-types-section -Xclang -dwarf-debug-flags -Xclang ${DEBUG_MARKER}`);

/** Whether the flags ask for more than the lines, which every object has for its backtraces. */
export function asksForDebugInfo(flags: readonly string[]): boolean {
  const last = flags.findLast((flag) => /^-g(?:gdb|lldb|dwarf(?:-\d)?|line-tables-only)?\d?$/.test(flag));
  return last !== undefined && !/(?:[gb][01]|only)$/.test(last);
}

/** For what is in libc. */
export const RUNTIME_FLAGS = wordsOf(`
  -fno-sanitize=all -Os -std=gnu17 -D_GNU_SOURCE -fno-builtin -fno-strict-aliasing
  -Wall -Wextra -Werror -Wno-unused-parameter -Wno-missing-field-initializers`);

export const isCxx = (language: string): boolean => language.startsWith('c++');

/** The user's `args` may undo any flag but the forced ones. */
export function flagsAround(language: string, args: readonly string[]): string[] {
  const sanitizers = sanitizerFlags(args);
  const checks = sanitizers.length > 0 ? sanitizers : KEEP_DIVISIONS;
  const defaults = [BOARD, BUILD_TIME, WHOLE_HEADERS, KEEP_FAULTS, checks, KEEP_LINES, CLANGS_OWN].flat();
  const own = args.filter((flag, index) => !isSanitizerFlag(flag) || args[index - 1] === '-Xclang');
  const isOptimised = (args.findLast((flag) => flag.startsWith('-O')) ?? '-O0') !== '-O0';
  return [
    ...defaults,
    ...(isCxx(language) ? [] : [...FOR_C, ...(isOptimised ? [] : FOR_UNOPTIMISED_C)]),
    '-x',
    language,
    ...own,
    ...(sanitizers.length > 0 ? KEEP_LOOPS : []),
    ...FORCED,
    ...(asksForDebugInfo(args) ? FULL_DEBUG_INFO : ['-gline-tables-only']),
  ];
}
