import type { ConsoleEvent, TraceEvent } from '../trace/events.js';

/** A console that never ends its line is wrapped after this many characters. */
const LONGEST_LINE = 65_536;

export interface ConsoleLine {
  board: string;
  /** The event, task and time of the line's last piece. */
  id: number;
  task: string | undefined;
  time: number;
  /** With no line ending. Other control characters are still in it. */
  text: string;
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

  /** When the oldest of the unfinished lines was last added to. */
  get pendingSince(): number {
    return this.unfinished.values().next().value?.time ?? Infinity;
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
    let line = this.pending(board);
    this.unfinished.delete(board);
    for (const [index, piece] of text.split('\n').entries()) {
      if (index > 0) this.finish({ id, board, task, time, text: line });
      line = append(index > 0 ? '' : line, piece);
    }
    if (line === '') return;
    this.unfinished.set(board, { id, board, task, time, text: line });
    if (line.length >= LONGEST_LINE) this.flush(board);
  }

  private finish(line: ConsoleLine): void {
    let end = line.text.length;
    while (line.text[end - 1] === '\r') end--;
    line.text = line.text.slice(0, end);
    this.onLine(line);
  }
}

function append(line: string, piece: string): string {
  if (!piece.includes('\b')) return line + piece;
  return piece.split('\b').reduce((text, next, index) => (index > 0 ? eraseLast(text) : text) + next, line);
}

function eraseLast(text: string): string {
  const isSurrogatePair = (text.codePointAt(text.length - 2) ?? 0) > 0xffff;
  return text.slice(0, isSurrogatePair ? -2 : -1);
}
