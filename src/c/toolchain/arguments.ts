import { readFileSync } from 'node:fs';
import { extname } from 'node:path';
import { defined } from '../../common/assert.js';
import { resolveOnHost } from '../../common/paths.js';
import { printable } from '../../common/text.js';
import { reading, UsageError } from '../../common/usage-error.js';
import { forWasmLd, isIdle, LINKER_TAKES_VALUE, refuseCharsets, refuseIfImpossible } from './gnu-flags.js';

export interface Source {
  readonly kind: 'source';
  readonly path: string;
  readonly language: string;
}

/** What goes to the linker, whose order matters. */
export type Input =
  | Source
  | { kind: 'file'; path: string }
  | { kind: 'library'; name: string }
  | { kind: 'flag'; flag: string };

/** A C compiler's command line, taken apart. */
export interface Invocation {
  /** `-c`, `-S`, `-E` or the like, if it stops before linking. */
  stage: string | undefined;
  output: string | undefined;
  readonly inputs: Input[];
  readonly compilerFlags: string[];
  /** `-MMD` and its like, which ask for a rule for make. */
  readonly dependencyFlags: string[];
  readonly libraryFolders: string[];
  readonly responseFiles: string[];
  /** `--coverage`, which is the linker's business here. */
  hasCoverage: boolean;
  /** The program keeps its DWARF even without `-g`, and so has at least its lines for the debugger. */
  isDebuggable: boolean;
  /** The functions that `--wrap` names. */
  readonly wrapped: string[];
  /** Where the linker's map is to go. */
  map: string | undefined;
  /** `-r`: objects are joined into one. */
  isPartial: boolean;
}

export const LANGUAGES: Readonly<Record<string, string>> = {
  '.c': 'c',
  '.i': 'cpp-output',
  '.cc': 'c++',
  '.cpp': 'c++',
  '.cxx': 'c++',
  '.c++': 'c++',
  '.C': 'c++',
  '.ii': 'c++-cpp-output',
};
const STAGES = ['-c', '-S', '-E', '-M', '-MM', '-fsyntax-only'];
const TAKES_VALUE =
  /^-(?:[IDUoxLlzueABFT]|i(?:nclude(?:-pch)?|macros|system|quote|dirafter|sysroot|prefix|withprefix\w*)|M[FTQJ]|X\w+|mllvm|target|-(?:param|sysroot|include|imacros|(?:un)?define-macro|include-directory|std))$/;
const DEPENDENCY_FLAG = /^-M(?:M?D$|P$|[FTQ])/;
const MOST_NESTED = 16;

/** Relative paths start at `folder`. `languageOfC` is that of a .c file. */
export function parseArguments(args: readonly string[], folder: string, languageOfC = 'c'): Invocation {
  const invocation: Invocation = {
    stage: undefined,
    output: undefined,
    inputs: [],
    compilerFlags: [],
    dependencyFlags: [],
    libraryFolders: [],
    responseFiles: [],
    hasCoverage: false,
    isDebuggable: false,
    wrapped: [],
    map: undefined,
    isPartial: false,
  };
  const { inputs, compilerFlags, dependencyFlags, libraryFolders, responseFiles } = invocation;
  const linker = new LinkerWords(invocation, folder);
  const charsets: string[] = [];
  let language: string | undefined;
  for (const rest = withResponseFiles(args, folder, responseFiles).flatMap(plainForm); rest.length > 0;) {
    const word = defined(rest.shift());
    const isSplit = TAKES_VALUE.test(word);
    const [flag, value] = isSplit ? [word, rest.shift()] : [word.slice(0, 2), word.slice(2)];
    if (value === undefined) throw new UsageError(`error: ${word} needs a value after it`);
    const words = isSplit ? [flag, value] : [word];
    if (word === '-' || !word.startsWith('-'))
      inputs.push(inputOf(word, language ?? (word.endsWith('.c') ? languageOfC : undefined)));
    else if (STAGES.includes(word)) invocation.stage = word === '-c' ? (invocation.stage ?? word) : word;
    else if (word === '-shared' || word === '-r' || flag === '-T') linker.add(words);
    else if (/^-(?:-?coverage|ftest-coverage)$/.test(word)) invocation.hasCoverage = true;
    else if (flag === '-o') invocation.output = value;
    else if (flag === '-x') language = value === 'none' ? undefined : value;
    else if (flag === '-L') libraryFolders.push(value);
    else if (flag === '-l') inputs.push({ kind: 'library', name: value });
    else if (word.startsWith('-Wl,')) linker.add(word.split(',').slice(1));
    else if (flag === '-Xlinker') linker.add([value]);
    else if (isSplit && (flag === '-z' || flag === '-u')) linker.add(words);
    else if (DEPENDENCY_FLAG.test(word)) dependencyFlags.push(...words);
    else if (/^-f(?:input|exec)-charset=/.test(word)) charsets.push(word);
    else if (!isIdle(word)) compilerFlags.push(...words);
  }
  refuseCharsets(charsets);
  if (invocation.wrapped.includes('main'))
    throw new UsageError(
      'error: main cannot be wrapped on a board: compile its file with -Dmain=real_main, and call that',
    );
  return invocation;
}

/** Other spellings of the flags that name an output. */
function plainForm(word: string): string[] {
  const [, kind, rule] = /^-Wp,(-MM?D),([^,]+)$/.exec(word) ?? [];
  if (kind && rule) return [kind, '-MF', rule];
  if (word === '/dev/stdin' || word === '/dev/stdout') return ['-'];
  return word === '--output' ? ['-o'] : [word.replace(/^--output=/, '-o')];
}

/** Puts the words of each `@file` in its place, quoted as for gcc, and adds the files to `read`. */
export function withResponseFiles(
  args: readonly string[],
  folder: string,
  read: string[],
  depth = 0,
): string[] {
  return args.flatMap((word) => {
    if (!word.startsWith('@')) return word;
    if (depth === MOST_NESTED) throw new UsageError(`error: the response file ${word} includes itself`);
    const path = resolveOnHost(folder, word.slice(1));
    read.push(path);
    return withResponseFiles(wordsIn(path), folder, read, depth + 1);
  });
}

function wordsIn(path: string): string[] {
  const text = new TextDecoder().decode(reading(path, () => readFileSync(path)));
  if (text.includes('\0'))
    throw new UsageError(`error: the response file ${path} is UTF-16: save it as UTF-8`);
  const words = text.match(/(?:\\.|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|\S)+/gs) ?? [];
  const unescaped = (part: string): string => part.replace(/\\(.)/gs, '$1');
  return words.map((word) =>
    word.replace(/\\.|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'/gs, (part) =>
      unescaped(part.startsWith('\\') ? part : part.slice(1, -1)),
    ),
  );
}

export function inputOf(path: string, chosen?: string): Input {
  if ((/\.(?:[sS]|sx|asm)$/.test(path) && chosen === undefined) || chosen?.startsWith('assembler'))
    throw new UsageError(
      printable(`error: ${path} is assembly, which a board cannot run: build the C that it stands for`),
    );
  const language = chosen ?? (path === '-' ? 'c' : LANGUAGES[extname(path)]);
  return language === undefined ? { kind: 'file', path } : { kind: 'source', path, language };
}

/** Sorts what is passed straight to the linker. A flag's value may come in a later `-Wl` or `-Xlinker`. */
class LinkerWords {
  private flag: string | undefined = undefined;

  constructor(
    private readonly invocation: Invocation,
    private readonly folder: string,
  ) {}

  add(words: readonly string[]): void {
    for (const word of withResponseFiles(words, this.folder, this.invocation.responseFiles)) {
      const { flag } = this;
      const needsValue = LINKER_TAKES_VALUE.test(word);
      this.flag = flag === undefined && needsValue ? word : undefined;
      if (flag !== undefined) this.take(flag, word);
      else if (!needsValue) this.take(word);
    }
  }

  private take(word: string, value?: string): void {
    const { invocation } = this;
    const [, name = word, joined] = /^(-(?!library)[Ll]|-[\w-]+(?==))=?(.+)/s.exec(word) ?? [];
    const [flag, operand = ''] = [name.replace(/^--/, '-'), value ?? joined];
    refuseIfImpossible(word);
    if (!word.startsWith('-')) invocation.inputs.push({ kind: 'file', path: word });
    else if (flag === '-L' || flag === '-library-path') invocation.libraryFolders.push(operand);
    else if (flag === '-l' || flag === '-library') invocation.inputs.push({ kind: 'library', name: operand });
    else if (flag === '-Map') invocation.map = operand;
    else if (flag === '-M' || flag === '-print-map') invocation.map = '-';
    else if (flag === '-wrap') invocation.wrapped.push(operand);
    else if (flag === '-r') invocation.isPartial = true;
    else
      invocation.inputs.push(
        ...forWasmLd(flag, word, value).map((flag) => ({ kind: 'flag', flag }) as const),
      );
  }
}

/** The folders that the flags have searched for headers. */
export function includeFolders(flags: readonly string[]): string[] {
  return flags.flatMap((flag, index) => {
    const [, joined] = /^-(?:I|isystem|iquote|idirafter)(.*)/s.exec(flag) ?? [];
    return joined === undefined ? [] : [joined || (flags[index + 1] ?? '')];
  });
}
