import picocolors from 'picocolors';

export type Colours = ReturnType<typeof picocolors.createColors>;
export type Paint = (text: string) => string;

const KIND_COLOURS = new Map(Object.entries({ socket: 'cyan', serial: 'green', flash: 'magenta' } as const));

export function coloursOf(isWanted: boolean): Colours {
  return picocolors.createColors(isWanted);
}

export function paintOfKind(colours: Colours, kind: string): Paint {
  return colours[KIND_COLOURS.get(kind) ?? 'blue'];
}

/** One line of JSON that a terminal cannot take for commands: `JSON.stringify` leaves some controls as they are. */
export function jsonLine(value: object): string {
  const escape = (character: string): string => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
  return `${JSON.stringify(value).replace(/[\u007f-\u009f\u2028-\u202e\u2066-\u2069]/g, escape)}\n`;
}

/** Aligned lines. `align` has an `l` or an `r` for each column. Paint comes after padding, so it adds no width. */
export function table(
  rows: string[][],
  align: string,
  paint: (cell: string, row: number, column: number) => string,
): string[] {
  const widths = [...align].map((_, column) => Math.max(...rows.map((row) => row[column]?.length ?? 0)));
  return rows.map((cells, row) => {
    const used = cells.slice(0, cells.findLastIndex((cell) => cell !== '') + 1);
    const padded = used.map((cell, column) => {
      const width = widths[column] ?? 0;
      if (align[column] === 'r') return cell.padStart(width);
      return column === used.length - 1 ? cell : cell.padEnd(width);
    });
    return padded.map((cell, column) => paint(cell, row, column)).join('  ');
  });
}
