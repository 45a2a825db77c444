// The output half of the line discipline: what a terminal sends for a text, and where that leaves the cursor.

import { defined } from '../../../common/assert.js';
import type { Discipline } from './attributes.js';
import { BACKSPACE, CR, isContinuation, isControl, isUpperCase, LF, SPACE, TAB } from './characters.js';

export const TAB_WIDTH = 8;

type Text = Uint8Array | readonly number[];

function returnsCarriage(byte: number | undefined, { lfToCrLf, onlret, ocrnl }: Discipline): boolean {
  return byte === LF ? lfToCrLf || onlret : byte === CR && (!ocrnl || onlret);
}

function nextColumn(column: number, byte: number, discipline: Discipline): number {
  if (!isControl(byte)) return isContinuation(byte, discipline) ? column : column + 1;
  if (byte === TAB) return column + TAB_WIDTH - (column % TAB_WIDTH);
  if (byte === BACKSPACE) return Math.max(0, column - 1);
  return returnsCarriage(byte, discipline) ? 0 : column;
}

/** Where the cursor is once `text` has been shown from `column`. */
export function columnAfter(column: number, text: Text, discipline: Discipline): number {
  let start = text.length;
  while (start > 0 && !returnsCarriage(text[start - 1], discipline)) start--;
  let result = start > 0 ? 0 : column;
  for (let index = start; index < text.length; index++)
    result = nextColumn(result, defined(text[index]), discipline);
  return result;
}

function translatedByte(byte: number, column: number, discipline: Discipline): number[] {
  if (byte === LF) return discipline.lfToCrLf ? [CR, LF] : [LF];
  if (byte === CR) return discipline.onocr && column === 0 ? [] : [discipline.ocrnl ? LF : CR];
  if (byte === TAB && discipline.xtabs) return Array<number>(TAB_WIDTH - (column % TAB_WIDTH)).fill(SPACE);
  return [discipline.olcuc && isUpperCase(byte - SPACE) ? byte - SPACE : byte];
}

/** What is sent for `text`, from `column`. */
export function translatedOutput(text: Buffer, column: number, discipline: Discipline): Buffer {
  const { lfToCrLf, ocrnl, onocr, olcuc, xtabs } = discipline;
  if (!ocrnl && !onocr && !olcuc && !xtabs) return lfToCrLf ? withCrLf(text) : text;
  const sent: number[] = [];
  for (const byte of text) {
    sent.push(...translatedByte(byte, column, discipline));
    column = nextColumn(column, byte, discipline);
  }
  return Buffer.from(sent);
}

/** The most that is sent for a byte. */
export function widthOf(byte: number, { lfToCrLf, xtabs }: Discipline): number {
  return byte === LF && lfToCrLf ? 2 : byte === TAB && xtabs ? TAB_WIDTH : 1;
}

/** The most that is sent for a text. */
export function sizeOf(text: Buffer, { lfToCrLf, xtabs }: Discipline): number {
  return (
    text.length + (lfToCrLf ? countOf(LF, text) : 0) + (xtabs ? (TAB_WIDTH - 1) * countOf(TAB, text) : 0)
  );
}

function countOf(byte: number, data: Buffer): number {
  let count = 0;
  for (let index = data.indexOf(byte); index >= 0; index = data.indexOf(byte, index + 1)) count++;
  return count;
}

function withCrLf(data: Buffer): Buffer {
  const extra = countOf(LF, data);
  if (extra === 0) return data;
  const result = Buffer.allocUnsafe(data.length + extra);
  let filled = 0;
  for (let index = 0; index < data.length; index++) {
    const byte = defined(data[index]);
    if (byte === LF) result[filled++] = CR;
    result[filled++] = byte;
  }
  return result;
}
