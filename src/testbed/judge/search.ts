// Finding what an expectation names in a console's lines.

import { partitionPoint } from '../../common/search.js';
import { pieceAt, type ConsoleLine, type Piece } from '../../observe/console-lines.js';
import { Pattern } from './pattern.js';

export interface Search {
  /** It names a control character, so it must see the lines with their colours and other codes. */
  readonly needsCodes: boolean;
  /** For each find, the write that completed it. */
  findIn(line: ConsoleLine): Piece[];
}

export class TextSearch implements Search {
  readonly needsCodes: boolean;
  private readonly wanted: string;
  /** By board: the end of earlier lines, in case the text spans several. */
  private readonly carried = new Map<string, string>();

  /** Any line ending in `text` stands for whichever the console has. */
  constructor(text: string) {
    this.wanted = text.replace(/\r+$|\r*\n/g, '\n');
    this.needsCodes = /[^\P{Cc}\t\r\n]/u.test(text);
  }

  findIn(line: ConsoleLine): Piece[] {
    const { wanted } = this;
    const carried = this.carried.get(line.board) ?? '';
    const text = `${carried}${line.text}${line.isWrapped ? '' : '\n'}`;
    const finds: Piece[] = [];
    let end = 0;
    for (let start; (start = text.indexOf(wanted, end)) >= 0;) {
      end = start + wanted.length;
      finds.push(pieceAt(line, end - carried.length));
    }
    this.carried.set(line.board, text.slice(Math.max(end, text.length - wanted.length)));
    return finds;
  }
}

export class PatternSearch implements Search {
  readonly needsCodes: boolean;
  private readonly pattern: Pattern;
  /** What is put after a line, for a pattern that names its end. */
  private readonly endings: readonly string[];

  constructor(source: string, where: string) {
    this.pattern = new Pattern(source, where);
    this.needsCodes = /[^\P{Cc}\t\r\n]|\\(?:(?:x|u00)(?:1b|0[07ef])|0)/iu.test(source);
    const outsideNegations = source.replace(/\[\^(?:\\.|[^\]\\])*\]/gs, '');
    this.endings = /[\r\n]|\\(?:[rn]|(?:x|u00)0[adAD])/.test(outsideNegations) ? ['\n', '\r\n'] : [];
  }

  findIn(line: ConsoleLine): Piece[] {
    const { text, earlier } = line;
    if (!this.isIn(text))
      return this.endings.some((ending) => this.pattern.test(text + ending)) ? [line] : [];
    const first = partitionPoint(earlier.length, (index) => !this.isIn(text.slice(0, earlier[index]?.end)));
    return [earlier[first] ?? line];
  }

  /** What follows a carriage return is shown from the start of the line, as a line of its own. */
  private isIn(text: string): boolean {
    const { pattern } = this;
    if (pattern.test(text)) return true;
    return text.includes('\r') && text.split('\r').some((part) => part !== '' && pattern.test(part));
  }
}
