import { printable } from '../../../common/text.js';
import type { Op, Sys } from '../../../kernel/api.js';
import type { BuiltIn } from '../../built-in.js';
import type { Terminal } from '../terminal.js';

export interface Shell {
  readonly sys: Sys;
  readonly terminal: Terminal;
  readonly programs: ReadonlyMap<string, BuiltIn>;
}

export interface Command {
  readonly name: string;
  readonly alias?: string;
  /** Such as `PATH [TEXT...]`. It also sets how many words the command takes. */
  readonly operands?: string;
  readonly summary: string;
  run(shell: Shell, words: string[]): Op<void>;
}

/** Aligned columns, numbers to the right. Control characters in a cell are spelled out. */
export function table(rows: readonly (readonly (string | number)[])[]): string[] {
  const cells = rows.map((row) => row.map((cell) => printable(String(cell))));
  const widthOf = (column: number): number =>
    cells.reduce((width, row) => Math.max(width, row[column]?.length ?? 0), 0);
  const widths = (cells[0] ?? []).map((_, column) => widthOf(column));
  const pad = (cell: string, column: number): string =>
    typeof rows.at(-1)?.[column] === 'number'
      ? cell.padStart(widths[column] ?? 0)
      : cell.padEnd(widths[column] ?? 0);
  return cells.map((row) => row.map(pad).join('  ').trimEnd());
}
