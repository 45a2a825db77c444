import { extname } from 'node:path';
import { UsageError } from '../../common/usage-error.js';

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
  readonly libraryFolders: string[];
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
const TAKES_VALUE = /^-(?:[IDUoxLlzu]|i(?:nclude|macros|system|quote|dirafter)|M[FTQ]|X\w+|mllvm)$/;
/** These are about ELF files, shared libraries or the order of archives, none of which matters here. */
const IDLE_FLAG = /^-(?:static(?:-lib\S+)?|s|pie|no-pie|rdynamic|pthread)$/;
const IDLE_LINKER_FLAG =
  /^-(?:-?(?:(?:no-)?as-needed|(?:start|end)-group|B(?:static|dynamic|symbolic\S*)|export-dynamic|build-id\S*|hash-style=\S+|sort-\S+|(?:no-)?gc-sections|no-undefined|strip-\w+|print-memory-usage|cref)|[()EsS]|O\d)$/;
const IDLE_WITH_VALUE = /^--?(?:rpath(?:-link)?|soname|Map|version-script)(=|$)/;

export function parseArguments(args: readonly string[]): Invocation {
  const invocation: Invocation = {
    stage: undefined,
    output: undefined,
    inputs: [],
    compilerFlags: [],
    libraryFolders: [],
  };
  const { inputs, compilerFlags, libraryFolders } = invocation;
  let language: string | undefined;
  for (const rest = [...args]; rest.length > 0;) {
    const word = rest.shift() as string;
    const isSplit = TAKES_VALUE.test(word);
    const [flag, value] = isSplit ? [word, rest.shift()] : [word.slice(0, 2), word.slice(2)];
    if (value === undefined) throw new UsageError(`error: ${word} needs a value after it`);
    if (word === '-' || !word.startsWith('-')) inputs.push(inputOf(word, language));
    else if (STAGES.includes(word)) invocation.stage = word === '-c' ? (invocation.stage ?? word) : word;
    else if (word === '-shared')
      throw new UsageError('error: a board loads no shared libraries: make an archive with "qplus ar"');
    else if (flag === '-o') invocation.output = value;
    else if (flag === '-x') language = value === 'none' ? undefined : value;
    else if (flag === '-L') libraryFolders.push(value);
    else if (flag === '-l') inputs.push({ kind: 'library', name: value });
    else if (word.startsWith('-Wl,')) inputs.push(...linkerFlags(word.split(',').slice(1)));
    else if (flag === '-Xlinker') inputs.push(...linkerFlags([value]));
    else if (isSplit && (flag === '-z' || flag === '-u')) inputs.push(...linkerFlags([flag, value]));
    else if (!IDLE_FLAG.test(word)) compilerFlags.push(...(isSplit ? [flag, value] : [word]));
  }
  return invocation;
}

export function inputOf(path: string, chosen?: string): Input {
  const language = chosen ?? (path === '-' ? 'c' : LANGUAGES[extname(path)]);
  return language === undefined ? { kind: 'file', path } : { kind: 'source', path, language };
}

function linkerFlags(words: string[]): Input[] {
  const kept: string[] = [];
  for (let word = words.shift(); word !== undefined; word = words.shift()) {
    const idle = IDLE_WITH_VALUE.exec(word);
    if (idle?.[1] === '' || (word === '-z' && !words[0]?.startsWith('stack-size='))) words.shift();
    else if (!idle && !IDLE_LINKER_FLAG.test(word)) kept.push(word);
  }
  return kept.map((flag) => ({ kind: 'flag', flag }));
}

/** The folders that the flags have searched for headers. */
export function includeFolders(flags: readonly string[]): string[] {
  return flags.flatMap((flag, index) => {
    const [, joined] = /^-(?:I|isystem|iquote|idirafter)(.*)/s.exec(flag) ?? [];
    return joined === undefined ? [] : [joined || (flags[index + 1] ?? '')];
  });
}
