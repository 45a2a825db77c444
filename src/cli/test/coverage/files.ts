// Coverage by file of source: as an lcov tracefile, and as a table.

import { readFileSync } from 'node:fs';
import { isAbsolute, relative } from 'node:path';
import type { Probe } from '../../../c/abi.js';
import { unlessItFails } from '../../../common/errors.js';
import { entryOf, groupBy } from '../../../common/maps.js';
import { printable } from '../../../common/text.js';

/** A probe of one of the programs, and whether it has run. */
export type Mark = Probe & { program: number; isReached: boolean };

const MOST_ROWS = 20;

const isAnyReached = (marks: readonly Mark[]): boolean => marks.some(({ isReached }) => isReached);

/** What any program has reached of a file counts as reached. */
export class FileCoverage {
  readonly lines: { line: number; isReached: boolean }[];
  readonly functions: { name: string; line: number; isReached: boolean }[];
  /** A `branch` is counted within its line. */
  readonly ways: { line: number; branch: number; way: number; isReached: boolean }[];

  /** In the order of the code. */
  readonly marks: readonly Mark[];
  /** Its lines, with a character for each byte, as columns count. Empty if the file has gone. */
  readonly source: readonly string[];

  constructor(
    readonly path: string,
    all: readonly Mark[],
  ) {
    this.source = unlessItFails(() => readFileSync(path, 'latin1').split(/\r\n?|\n/)) ?? [];
    // The compiler puts its own code for leaving a block at the closing brace.
    const marks = all.filter(({ line, column }) => this.source[line - 1]?.[column - 1] !== '}');
    this.marks = marks;
    const statements = marks.filter(({ branch }) => !branch).sort((a, b) => a.line - b.line);
    this.lines = Array.from(
      groupBy(statements, ({ line }) => line),
      ([line, own]) => ({ line, isReached: isAnyReached(own) }),
    );
    this.functions = Array.from(
      groupBy(statements, (mark) => mark.function),
      ([name, own]) => ({
        name,
        line: own[0]?.line ?? 0,
        isReached: isAnyReached(own),
      }),
    );
    const [ways, branchesOf] = [new Map<string, FileCoverage['ways'][number]>(), new Map<string, number[]>()];
    for (const { program, line, branch: [own, way = 0] = [], isReached, function: name } of marks) {
      if (own === undefined) continue;
      // A header's function may be in a program many times, with the same numbers each time.
      const seen = entryOf(branchesOf, `${program} ${name} ${line}`, () => []);
      const branch = seen.includes(own) ? seen.indexOf(own) : seen.push(own) - 1;
      entryOf(ways, `${line} ${branch} ${way}`, () => ({ line, branch, way, isReached })).isReached ||=
        isReached;
    }
    this.ways = [...ways.values()].sort((a, b) => a.line - b.line || a.branch - b.branch || a.way - b.way);
  }

  /** From the working folder, if it lies there. */
  get name(): string {
    const short = relative('.', this.path);
    return printable(short.startsWith('..') || isAbsolute(short) ? this.path : short);
  }
}

const countOf = (items: readonly { isReached: boolean }[]): number =>
  items.filter(({ isReached }) => isReached).length;

/** A count is 1 for whatever has run at all. */
export function lcovOf({ path, lines, functions, ways }: FileCoverage): string {
  const reachedLines = new Set(lines.flatMap(({ line, isReached }) => (isReached ? line : [])));
  // The format has no escapes, and lcov 1 ends a name at a comma.
  const nameOf = (name: string): string => printable(name).replaceAll(',', ';');
  return [
    'TN:',
    `SF:${printable(path)}`,
    ...functions.map(({ line, name }) => `FN:${line},${nameOf(name)}`),
    ...functions.map(({ isReached, name }) => `FNDA:${Number(isReached)},${nameOf(name)}`),
    ...[`FNF:${functions.length}`, `FNH:${countOf(functions)}`],
    ...ways.map(
      ({ line, branch, way, isReached }) =>
        `BRDA:${line},${branch},${way},${reachedLines.has(line) ? Number(isReached) : '-'}`,
    ),
    ...[`BRF:${ways.length}`, `BRH:${countOf(ways)}`],
    ...lines.map(({ line, isReached }) => `DA:${line},${Number(isReached)}`),
    ...[`LF:${lines.length}`, `LH:${countOf(lines)}`],
    'end_of_record\n',
  ].join('\n');
}

/** Of many files, those with the most lines that have not run. */
export function describeFiles(files: readonly FileCoverage[]): string {
  const share = (items: readonly { isReached: boolean }[]): string =>
    items.length === 0
      ? '-'
      : `${Math.floor((100 * countOf(items)) / items.length)}% (${countOf(items)}/${items.length})`;
  const rowOf = (name: string, some: readonly FileCoverage[]): string[] => [
    `  ${name}`,
    ...(['lines', 'functions', 'ways'] as const).map((key) =>
      share(some.flatMap((file): { isReached: boolean }[] => file[key])),
    ),
  ];
  const missed = ({ lines }: FileCoverage): number => lines.length - countOf(lines);
  const others = files.toSorted((a, b) => missed(b) - missed(a)).slice(MOST_ROWS);
  const rows = [
    ['Coverage', 'lines', 'functions', 'branches'],
    ...files.filter((file) => !others.includes(file)).map((file) => rowOf(file.name, [file])),
    ...(others.length > 0 ? [rowOf(`${others.length} more`, others)] : []),
    ...(files.length > 1 ? [rowOf('all', files)] : []),
  ];
  const widthOf = (column: number): number => Math.max(...rows.map((row) => row[column]?.length ?? 0));
  const pad = (cell: string, column: number): string =>
    cell[column === 0 ? 'padEnd' : 'padStart'](widthOf(column));
  return rows.map((row) => `${row.map(pad).join('  ')}\n`).join('');
}
