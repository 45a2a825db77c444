// From `-fsanitize=` and `-fno-sanitize=` to what the compiler is told. Its driver knows no sanitizer for a board, and
// would not combine them, so they are asked of the compiler itself.

import { didYouMean } from '../../common/suggest.js';
import { wordsOf } from '../../common/text.js';
import { UsageError } from '../../common/usage-error.js';
import { SANITIZERS, type Sanitizer } from '../abi.js';
import { formatSanitizers, parseSanitizers } from '../sanitize.js';

/** Of clang's others, `shift-base` and `null` find fault with `byte << 24` and a home-made `offsetof`. */
const UNDEFINED = wordsOf(`
  alignment array-bounds bool builtin enum return shift-exponent signed-integer-overflow unreachable vla-bound`);
/** C leaves such a cast undefined, but a board's CPU saturates, and a program may count on that. */
const ANY_UNDEFINED = [...UNDEFINED, 'float-cast-overflow'];

const GROUPS: Readonly<Record<string, readonly string[]>> = {
  all: [...SANITIZERS.filter((name) => name !== 'undefined'), ...ANY_UNDEFINED],
  undefined: UNDEFINED,
  bounds: ['array-bounds'],
  shift: ['shift-exponent'],
  // Every build has these.
  null: [],
  'integer-divide-by-zero': [],
};
const NAMES = [...SANITIZERS, ...Object.keys(GROUPS), ...ANY_UNDEFINED];

const passing = (option: string, text: string): string[] => wordsOf(text).flatMap((flag) => [option, flag]);
const ofClang = (text: string): string[] => passing('-Xclang', text);
const ofLlvm = (text: string): string[] => passing('-mllvm', text);

/** Red zones, and calls for all that touches a shadow. Any sanitizer needs them, since the stack's use is counted by them. */
const FRAMES = ofClang(`
  -fsanitize=address -fsanitize-address-use-after-scope -fsanitize-address-use-after-return=always
  -fsanitize-address-destructor=none -fno-sanitize-address-use-odr-indicator`);
const BY_CALLS = ofLlvm(`
  -asan-instrumentation-with-call-threshold=0 -asan-max-inline-poisoning-size=0 -asan-mapping-offset=0
  -asan-guard-against-version-mismatch=0`);
const NO_ADDRESSES = ofLlvm(
  '-asan-instrument-reads=0 -asan-instrument-writes=0 -asan-instrument-atomics=0 -asan-instrument-byval=0',
);

/** A hook for an access of one size is called only where its type is aligned. clang's own check would double the code. */
const ALIGNED_HOOKS = ofLlvm('-asan-memory-access-callback-prefix=__asan_aligned_');

/** The linker finds the atomic instructions. */
const THREAD = [
  ...ofClang('-fsanitize=thread'),
  ...ofLlvm('-tsan-instrument-func-entry-exit=0 -tsan-distinguish-volatile -tsan-instrument-atomics=0'),
];

/** The kernel's kind asks for each shadow by a call. It would add code to tell apart checks that share a place, and less of it under `-g`. */
const MEMORY = [
  ...ofClang('-fsanitize=kernel-memory'),
  ...ofLlvm('-msan-shadow-base=0 -msan-disambiguate-warning-threshold=1000000'),
];

/**
 * For a file with variables in a section of their own. A program walks through those from `__start_NAME`, so they can have
 * no red zones. clang sees to that only in the kernel's mode, in which a use after return goes unnoticed.
 */
export const KEEP_SECTIONS = ofLlvm('-asan-kernel -asan-kernel-mem-intrinsic-prefix');

export const isSanitizerFlag = (flag: string): boolean => /^-f(?:no-)?sanitize/.test(flag);

/** The flags that choose just these. */
export const choosing = (sanitizers: readonly Sanitizer[]): string[] => [
  '-fno-sanitize=all',
  ...(sanitizers.length > 0 ? [`-fsanitize=${formatSanitizers(sanitizers)}`] : []),
];

/** With `undefined` as its parts. Throws a UsageError. */
function checksIn(flags: readonly string[]): Set<string> {
  const checks = new Set<string>();
  for (const flag of [...choosing(parseSanitizers()), ...flags]) {
    const [, no, list] = /^-f(no-)?sanitize=(.*)/s.exec(flag) ?? [];
    for (const name of list?.split(',') ?? []) {
      if (!no && !NAMES.includes(name))
        throw new UsageError(`error: a board has no -fsanitize=${name}${didYouMean(name, NAMES)}`);
      for (const check of Object.hasOwn(GROUPS, name) ? (GROUPS[name] ?? []) : [name])
        checks[no ? 'delete' : 'add'](check);
    }
  }
  return checks;
}

export function sanitizersIn(flags: readonly string[]): Sanitizer[] {
  const checks = checksIn(flags);
  return SANITIZERS.filter((name) =>
    (name === 'undefined' ? ANY_UNDEFINED : [name]).some((check) => checks.has(check)),
  );
}

/** Empty if the user's flags leave no sanitizer on. */
export function sanitizerFlags(flags: readonly string[]): string[] {
  const checks = checksIn(flags);
  if (checks.size === 0) return [];
  const overflow = flags.findLast((flag) => /^-f(?:no-)?(?:wrapv|strict-overflow)$/.test(flag));
  if (overflow === '-fwrapv' || overflow === '-fno-strict-overflow') checks.delete('signed-integer-overflow');
  const isAlignedByHooks = checks.has('address') && checks.delete('alignment');
  const kinds = ['integer-divide-by-zero', ...ANY_UNDEFINED.filter((name) => checks.has(name))];
  return [
    ...FRAMES,
    ...BY_CALLS,
    ...(checks.has('address') ? [] : NO_ADDRESSES),
    ...(isAlignedByHooks ? ALIGNED_HOOKS : []),
    ...(checks.has('thread') ? THREAD : []),
    ...(checks.has('memory') ? MEMORY : []),
    ...ofClang(
      `-fsanitize=${kinds.join()} -fsanitize-recover=array-bounds -fsanitize-undefined-strip-path-components=-1`,
    ),
    ...flags.flatMap((flag) => (flag.startsWith('-fsanitize-ignorelist=') ? ['-Xclang', flag] : [])),
  ];
}
