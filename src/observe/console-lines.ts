import { defined } from '../common/assert.js';
import { partitionPoint } from '../common/search.js';
import type { ConsoleEvent, TraceEvent } from '../trace/events.js';

/** A console that never ends its line is wrapped after this many characters. */
const LONGEST_LINE = 65_536;

/* eslint-disable no-control-regex */
/** What a terminal obeys and does not show: colours and other control sequences, titles, bells and padding. */
const CODES =
  /\x1b(?:\[[0-?]*[ -/]*[@-~]|\][^\x07\x1b]*(?:\x07|\x1b\\)|[ -/]*[0-Z\\^-~])|[\0\x07\x0e\x0f]|^\r+/g;
/* eslint-enable no-control-regex */

/** One write to a console. */
export interface Piece {
  board: string;
  id: number;
  task: string | undefined;
  time: number;
}

/** It counts as its last piece. */
export interface ConsoleLine extends Piece {
  /** With no line ending. Other control characters are still in it. */
  text: string;
  /** The pieces before the last, each with the length of the text that it completed. */
  earlier: (Piece & { end: number })[];
  /** It was too long, and goes on in the next. */
  isWrapped?: true;
}

/** The piece that completed the first `length` characters of a line. */
export function pieceAt(line: ConsoleLine, length: number): Piece {
  const { earlier } = line;
  return earlier[partitionPoint(earlier.length, (index) => (earlier[index]?.end ?? 0) < length)] ?? line;
}

/** The line as a terminal shows it. */
export function withoutCodes(line: ConsoleLine): ConsoleLine {
  const codes = [...line.text.matchAll(CODES)];
  if (codes.length === 0) return line;
  let [passed, hidden] = [0, 0];
  const earlier = line.earlier.map((piece) => {
    for (let code; (code = codes[passed]) && code.index + code[0].length <= piece.end; passed++)
      hidden += code[0].length;
    return { ...piece, end: Math.min(piece.end, codes[passed]?.index ?? Infinity) - hidden };
  });
  return { ...line, text: line.text.replace(CODES, ''), earlier };
}

/** Assembles `console` events into each board's lines. A backspace erases, and a power cut ends the line. */
export class ConsoleLines {
  private readonly unfinished = new Map<string, ConsoleLine>();

  constructor(private readonly onLine: (line: ConsoleLine) => void) {}

  observe(event: TraceEvent): void {
    if (event.type === 'console') this.add(event);
    else if (event.type === 'power') this.flush(event.board);
  }

  /** What the board has printed since its last line ended, such as a prompt. */
  pending(board: string): string {
    return this.unfinished.get(board)?.text ?? '';
  }

  /** When the oldest of the unfinished lines was begun. */
  get pendingSince(): number {
    const oldest = this.unfinished.values().next().value;
    return oldest ? pieceAt(oldest, 0).time : Infinity;
  }

  /** Gives out the unfinished line of one board, or of all. */
  flush(board?: string): void {
    for (const name of board === undefined ? [...this.unfinished.keys()] : [board]) {
      const line = this.unfinished.get(name);
      this.unfinished.delete(name);
      if (line) this.finish(line);
    }
  }

  private add({ id, board, task, time, text }: ConsoleEvent): void {
    const parts = text.split('\n');
    for (const [index, part] of parts.entries()) {
      const begun = this.unfinished.get(board);
      const whole = append(begun?.text ?? '', part);
      const line: ConsoleLine = { id, board, task, time, text: whole, earlier: piecesOf(begun, part) };
      if (index === parts.length - 1 && line.text.length >= LONGEST_LINE) line.isWrapped = true;
      if (index < parts.length - 1 || line.isWrapped) {
        this.unfinished.delete(board);
        this.finish(line);
      } else if (line.text === '') this.unfinished.delete(board);
      else this.unfinished.set(board, line);
    }
  }

  private finish(line: ConsoleLine): void {
    let end = line.text.length;
    while (line.text[end - 1] === '\r') end--;
    line.text = line.text.slice(0, end);
    this.onLine(line);
  }
}

/** The pieces of an unfinished line, less what `next` erases. */
function piecesOf(line: ConsoleLine | undefined, next: string): ConsoleLine['earlier'] {
  if (!line) return [];
  const { id, board, task, time, text, earlier } = line;
  const end = Math.max(0, text.length - (/^[\b]*/.exec(next)?.[0].length ?? 0));
  let last = { id, board, task, time, end };
  while ((earlier.at(-1)?.end ?? -1) >= end) last = { ...defined(earlier.pop()), end };
  earlier.push(last);
  return earlier;
}

function append(line: string, piece: string): string {
  if (!piece.includes('\b')) return line + piece;
  return piece.split('\b').reduce((text, next, index) => (index > 0 ? eraseLast(text) : text) + next, line);
}

function eraseLast(text: string): string {
  const isSurrogatePair = (text.codePointAt(text.length - 2) ?? 0) > 0xffff;
  return text.slice(0, isSurrogatePair ? -2 : -1);
}
