// The line table of a unit, in .debug_line.

import { posix } from 'node:path';
import { AT, type Entry } from './entries.js';
import type { DwarfReader } from './reader.js';

/** It holds up to the next one's address. */
export interface Row {
  address: number;
  /** An index in the table's files. */
  file: number;
  /** 0 for code that stands for no line. */
  line: number;
  column: number;
  /** The compiler recommends it as a place to stop. */
  isStatement: boolean;
  endsPrologue: boolean;
}

export interface LineTable {
  /** As the compiler was told them, from the index 1. */
  readonly files: string[];
  /** Each function has a sequence of rows, and is known here by the address at which it ends. */
  readonly sequences: Map<number, Row[]>;
}

const OP = {
  extended: 0,
  copy: 1,
  advanceAddress: 2,
  advanceLine: 3,
  setFile: 4,
  setColumn: 5,
  negateStatement: 6,
  addConstant: 8,
  addFixed: 9,
  endPrologue: 10,
} as const;
const EXTENDED = { endSequence: 1, setAddress: 2 } as const;

export function readLineTable(unit: Entry): LineTable {
  const reader = unit.sections('line', unit.number(AT.lineTable));
  const end = reader.fixed(4) + reader.at;
  // The version, the header's length, and two sizes of an instruction that are always 1.
  reader.at += 8;
  const [isStatement, lineBase, lineRange] = [reader.byte() !== 0, reader.block(1).readInt8(), reader.byte()];
  const firstSpecial = reader.byte();
  const operandCounts = reader.block(firstSpecial - 1);
  const table = { files: readFiles(reader), sequences: new Map<number, Row[]>() };
  const first = { address: 0, file: 1, line: 1, column: 0, isStatement, endsPrologue: false };
  let [row, rows] = [{ ...first }, [] as Row[]];
  const addRow = (): void => {
    rows.push(row);
    row = { ...row, endsPrologue: false };
  };
  while (reader.at < end) {
    const op = reader.byte();
    if (op >= firstSpecial) {
      row.address += Math.floor((op - firstSpecial) / lineRange);
      row.line += lineBase + ((op - firstSpecial) % lineRange);
      addRow();
    } else if (op === OP.extended) {
      const content = reader.block(reader.number());
      if (content[0] === EXTENDED.setAddress) row.address = content.readUInt32LE(1);
      if (content[0] !== EXTENDED.endSequence) continue;
      // A function that the linker has dropped is at an address past all others.
      table.sequences.set(row.address, rows);
      [row, rows] = [{ ...first }, []];
    } else if (op === OP.copy) addRow();
    else if (op === OP.advanceAddress) row.address += reader.number();
    else if (op === OP.advanceLine) row.line += Number(reader.big(true));
    else if (op === OP.setFile) row.file = reader.number();
    else if (op === OP.setColumn) row.column = reader.number();
    else if (op === OP.negateStatement) row.isStatement = !row.isStatement;
    else if (op === OP.addConstant) row.address += Math.floor((255 - firstSpecial) / lineRange);
    else if (op === OP.addFixed) row.address += reader.fixed(2);
    else if (op === OP.endPrologue) row.endsPrologue = true;
    else for (let left = operandCounts[op - 1] ?? 0; left > 0; left--) reader.number();
  }
  return table;
}

function readFiles(reader: DwarfReader): string[] {
  const [folders, files] = [[''], ['']];
  for (let folder; (folder = reader.text());) folders.push(folder);
  for (let name; (name = reader.text());) {
    // Its folder, and then its date and its size.
    const [folder] = [folders[reader.number()], reader.number(), reader.number()];
    files.push(folder && !posix.isAbsolute(name) ? `${folder}/${name}` : name);
  }
  return files;
}
