import { readFileSync } from 'node:fs';
import { extname } from 'node:path';
import { defined } from '../../common/assert.js';
import { resolveOnHost } from '../../common/paths.js';
import { reading, UsageError } from '../../common/usage-error.js';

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
}

const LANGUAGES: Readonly<Record<string, string>> = {
  '.c': 'c',
  '.i': 'cpp-output',
  '.cc': 'c++',
  '.cpp': 'c++',
  '.cxx': 'c++',
  '.C': 'c++',
};
const STAGES = ['-c', '-S', '-E', '-M', '-MM', '-fsyntax-only'];
const TAKES_VALUE =
  /^-(?:[IDUoxLlzueABFT]|i(?:nclude(?:-pch)?|macros|system|quote|dirafter|sysroot|prefix|withprefix\w*)|M[FTQJ]|X\w+|mllvm|target|-(?:param|sysroot|include|imacros|(?:un)?define-macro|include-directory|std))$/;
const DEPENDENCY_FLAG = /^-M(?:M?D$|P$|[FTQ])/;
/** The linker's own flags whose value may be the next word, which is then no file. */
const LINKER_TAKES_VALUE =
  /^-(?:[uezymO]|-?(?:wrap|undefined|entry|export(?:-if-defined)?|trace-symbol|keep-section|mllvm))$/;
const MOST_NESTED = 16;
/** These are about ELF files, shared libraries or the order of archives, none of which matters here. */
const IDLE_FLAG = /^-(?:static(?:-lib\S+)?|s|pie|no-pie|rdynamic|pthread)$/;
const IDLE_LINKER_FLAG =
  /^-(?:-?(?:(?:no-)?as-needed|(?:start|end)-group|B(?:static|dynamic|symbolic\S*)|export-dynamic|build-id\S*|hash-style=\S+|sort-\S+|(?:no-)?gc-sections|no-undefined|strip-\w+|print-memory-usage|cref)|[()EsS]|O\d)$/;
const IDLE_WITH_VALUE = /^--?(?:rpath(?:-link)?|soname|Map|version-script)(=|$)/;

/** Relative paths start at `folder`. */
export function parseArguments(args: readonly string[], folder: string): Invocation {
  const invocation: Invocation = {
    stage: undefined,
    output: undefined,
    inputs: [],
    compilerFlags: [],
    dependencyFlags: [],
    libraryFolders: [],
    responseFiles: [],
    hasCoverage: false,
  };
  const { inputs, compilerFlags, dependencyFlags, libraryFolders, responseFiles } = invocation;
  const linker = new LinkerWords(invocation, folder);
  let language: string | undefined;
  for (const rest = withResponseFiles(args, folder, responseFiles).flatMap(plainForm); rest.length > 0;) {
    const word = defined(rest.shift());
    const isSplit = TAKES_VALUE.test(word);
    const [flag, value] = isSplit ? [word, rest.shift()] : [word.slice(0, 2), word.slice(2)];
    if (value === undefined) throw new UsageError(`error: ${word} needs a value after it`);
    const words = isSplit ? [flag, value] : [word];
    if (word === '-' || !word.startsWith('-')) inputs.push(inputOf(word, language));
    else if (STAGES.includes(word)) invocation.stage = word === '-c' ? (invocation.stage ?? word) : word;
    else if (word === '-shared')
      throw new UsageError('error: a board loads no shared libraries: make an archive with "qplus ar"');
    else if (/^--?coverage$/.test(word)) invocation.hasCoverage = true;
    else if (flag === '-o') invocation.output = value;
    else if (flag === '-x') language = value === 'none' ? undefined : value;
    else if (flag === '-L') libraryFolders.push(value);
    else if (flag === '-l') inputs.push({ kind: 'library', name: value });
    else if (word.startsWith('-Wl,')) linker.add(word.split(',').slice(1));
    else if (flag === '-Xlinker') linker.add([value]);
    else if (isSplit && (flag === '-z' || flag === '-u')) linker.add(words);
    else if (DEPENDENCY_FLAG.test(word)) dependencyFlags.push(...words);
    else if (!IDLE_FLAG.test(word)) compilerFlags.push(...words);
  }
  return invocation;
}

/** Other spellings of the flags that name an output. */
function plainForm(word: string): string[] {
  const [, kind, rule] = /^-Wp,(-MM?D),([^,]+)$/.exec(word) ?? [];
  if (kind && rule) return [kind, '-MF', rule];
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
      const needsValue =
        /^-[Ll]$/.test(word) || LINKER_TAKES_VALUE.test(word) || IDLE_WITH_VALUE.exec(word)?.[1] === '';
      this.flag = flag === undefined && needsValue ? word : undefined;
      if (flag !== undefined) this.take(...(/^-[Ll]$/.test(flag) ? [flag + word] : [flag, word]));
      else if (!needsValue) this.take(word);
    }
  }

  private take(...words: string[]): void {
    const { inputs, libraryFolders } = this.invocation;
    const [word = '', value] = words;
    const [, folder] = /^(?:-L|--library-path=)(.+)/s.exec(word) ?? [];
    const [, name] = /^(?:-l|--library=)(.+)/s.exec(word) ?? [];
    const isIdle =
      IDLE_WITH_VALUE.test(word) ||
      IDLE_LINKER_FLAG.test(word) ||
      (word === '-z' && !value?.startsWith('stack-size='));
    if (folder !== undefined) libraryFolders.push(folder);
    else if (name !== undefined) inputs.push({ kind: 'library', name });
    else if (!word.startsWith('-')) inputs.push({ kind: 'file', path: word });
    else if (!isIdle) inputs.push(...words.map((flag) => ({ kind: 'flag', flag }) as const));
  }
}

/** The folders that the flags have searched for headers. */
export function includeFolders(flags: readonly string[]): string[] {
  return flags.flatMap((flag, index) => {
    const [, joined] = /^-(?:I|isystem|iquote|idirafter)(.*)/s.exec(flag) ?? [];
    return joined === undefined ? [] : [joined || (flags[index + 1] ?? '')];
  });
}
