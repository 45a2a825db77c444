// The flags of gcc and GNU's linker that clang and wasm-ld would refuse. Most mean nothing on a board, and are passed over.

import { printable, wordsOf } from '../../common/text.js';
import { UsageError } from '../../common/usage-error.js';

/** Matches a whole word that is `start` and then one of the patterns. */
const anyOf = (start: string, patterns: string): RegExp =>
  new RegExp(`^${start}(?:${wordsOf(patterns).join('|')})$`);

/** How a program is linked, assembled or profiled, and for which CPU. */
const IDLE_DRIVER_FLAG = anyOf(
  '-',
  String.raw`static(?:-pie|-lib\S+)? shared-libgcc s pie no-pie rdynamic pthread pg? nostartfiles nostdlib nodefaultlibs
  -?specs=.+ Wa,.* Xassembler gz\S* gsplit-dwarf gstabs\+? save-temps\S*
  m(?:32|64|thumb\S*|arm|little-endian|long-?calls|(?:arch|tune|cpu|fpu|float-abi|abi|branch-protection)=.+)
  m(?:no-)?(?:unaligned-access|omit-leaf-frame-pointer|sched-prolog)`,
);

/** gcc's own optimisations, reports and hardening. None changes what a sound program does. */
const IDLE_CODE_FLAG = anyOf(
  '-f(?:no-)?',
  String.raw`(?:tree|ipa|ira|lra|loop|sched2?|sel|ssa|cse|gcse|graphite|split|move|reorder|rerun|harden|isolate|var|dump|lto|profile)-.+
  diagnostics-(?:show-(?:caret|labels|cwe|line-numbers)|plain-output|urls=.+) analyzer.* opt-info.* callgraph-info.* stack-usage
  cf-protection.* zero-call-used-regs=.+ use-l(?:d=.+|inker-plugin) lto=.+ whole-program track-macro-expansion.* canonical-system-headers
  aggressive-loop-optimizations allow-store-data-races branch-probabilities code-hoisting conserve-stack crossjumping dce dse
  early-inlining forward-propagate graphite guess-branch-probability if-conversion2? indirect-inlining inline-atomics lifetime-dse
  live-range-shrinkage merge-debug-strings optimize-strlen partial-inlining peephole2? predictive-commoning printf-return-value ree
  section-anchors selective-scheduling2? shrink-wrap.* store-merging strict-volatile-bitfields thread-jumps toplevel-reorder
  gnu-unique keep-static-functions working-directory extended-identifiers`,
);

export const isIdle = (word: string): boolean => IDLE_DRIVER_FLAG.test(word) || IDLE_CODE_FLAG.test(word);

/** These are about ELF files, shared libraries, the order of archives or the linker's own work. They have one dash here. */
const IDLE_WITH_VALUE = String.raw`rpath(?:-link)? R soname h version-script dynamic-list dynamic-linker exclude-libs hash-style
  export-dynamic-symbol(?:-list)? retain-symbols-file dependency-file out-implib plugin(?:-opt)? sysroot m z O`;
const IDLE_LINKER_FLAG = anyOf(
  '-',
  String.raw`${IDLE_WITH_VALUE} [()EgnNsSvxX] O\d z.+ d[cnpy] static (?:non_|call_)shared B(?:static|dynamic|symbolic\S*) (?:start|end)-group
  (?:no-)?(?:as-needed|add-needed|copy-dt-needed-entries|export-dynamic|gc-sections|relax|pie|eh-frame-hdr|keep-memory|threads)
  (?:no-)?(?:fatal-warnings|check-sections|allow-shlib-undefined|undefined-version|dynamic-linker|warn-(?!unresolved)\S+|demangle)
  (?:en|dis)able-\S+ no-undefined (?:push|pop)-state dynamic-list-\S+ build-id sort-\S+ strip-\w+ discard-\w+ print-memory-usage cref
  compress-debug-sections default-symver emit-relocs gdb-index icf orphan-handling reduce-memory-overheads stats verbose`,
);

/** The linker's flags whose value may be the next word, which is then no file. */
export const LINKER_TAKES_VALUE = anyOf(
  '--?',
  `${IDLE_WITH_VALUE} [LlTuey] library(?:-path)? Map wrap undefined require-defined entry export(?:-if-defined)? trace-symbol keep-section mllvm`,
);

/**
 * What wasm-ld is told for one of the linker's flags.
 * @param name With one dash, and without a value.
 * @param value If it was a word of its own.
 */
export function forWasmLd(name: string, word: string, value: string | undefined): string[] {
  const words = value === undefined ? [word] : [word, value];
  if (/^-z(?:stack-size=|muldefs$)/.test(words.join(''))) return words;
  return IDLE_LINKER_FLAG.test(name)
    ? []
    : words.map((each) => each.replace(/^--?require-defined/, '--undefined'));
}

const IMPOSSIBLE: readonly (readonly [flag: RegExp, why: string])[] = [
  [/^--?(?:shared|Bshareable)$/, 'a board loads no shared libraries: make an archive with qplus-ar'],
  [
    /^-(?:T|-script|-section-start)/,
    'a board has no fixed addresses: leave it out, and find a section by __start_NAME and __stop_NAME',
  ],
  [/^--?defsym\b/, 'the linker cannot define a symbol: define it in C, or as __attribute__((alias))'],
  [/^-(?:b$|-format\b)/, 'the linker takes only objects: bring a file in with #embed'],
  [/^-(?:e$|-entry\b)/, 'a program starts at main(): leave it out'],
];

export function refuseIfImpossible(word: string): void {
  const [, why] = IMPOSSIBLE.find(([flag]) => flag.test(word)) ?? [];
  if (why) throw new UsageError(printable(`error: ${word}: ${why}`));
}

/** clang leaves the bytes of a string as they are, which is right only if the source and the program have one encoding. */
export function refuseCharsets(flags: readonly string[]): void {
  const [source, program] = ['input', 'exec'].map((side) => {
    const flag = flags.findLast((each) => each.startsWith(`-f${side}`)) ?? '=UTF-8';
    return flag
      .slice(flag.indexOf('=') + 1)
      .toUpperCase()
      .replace('UTF8', 'UTF-8');
  });
  if (source !== program)
    throw new UsageError(
      printable(
        `error: strings cannot be converted from ${source} to ${program}: convert the sources with iconv, or name one charset for both`,
      ),
    );
}
