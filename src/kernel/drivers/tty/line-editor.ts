import type { Discipline } from './attributes.js';
import { BACKSPACE, columnAfter, CR, DELETE, echoOf, isContinuation, LF, SPACE, TAB } from './characters.js';

/** As in Linux: further characters are echoed but lost, and the line can still be edited and ended. */
const LONGEST_LINE = 4095;

const CTRL_C = 0x03;
const CTRL_D = 0x04;
const CTRL_R = 0x12;
const CTRL_U = 0x15;
const CTRL_V = 0x16;
const CTRL_W = 0x17;
const CARET = 0x5e;

/** What some typing shows on the screen. */
export interface Echo {
  /** Where the cursor was before. */
  readonly column: number;
  readonly bytes: number[];
}

/** The line being typed in line mode, with the editing keys and the echo of a Linux terminal set to UTF-8. */
export class LineEditor {
  takesNextLiterally = false;
  private line: number[] = [];
  private startColumn = 0;

  get length(): number {
    return this.line.length;
  }

  /** Gives the line if this key ends it. An empty one is an end of file. */
  press(key: number, discipline: Discipline, echo: Echo): Buffer | undefined {
    if (this.takesNextLiterally) {
      this.takesNextLiterally = false;
      this.insert(key, echo);
    } else if (key === LF || (key === CR && discipline.crToLf)) {
      this.line.push(LF);
      echo.bytes.push(LF);
      return this.take();
    } else if (key === CTRL_D) return this.take();
    else if (key === CTRL_R && !discipline.echo) this.insert(key, echo);
    else this.edit(key, echo);
    return undefined;
  }

  /** Adds bytes that are no keys, and are not shown. */
  append(bytes: readonly number[]): void {
    if (this.line.length + bytes.length <= LONGEST_LINE) this.line.push(...bytes);
  }

  /** Gives what has been typed, and starts afresh. */
  take(): Buffer {
    const line = Buffer.from(this.line);
    this.line = [];
    this.takesNextLiterally = false;
    return line;
  }

  private edit(key: number, echo: Echo): void {
    switch (key) {
      case DELETE:
      case BACKSPACE:
        return this.eraseCharacter(echo);
      case CTRL_W:
        return this.eraseWord(echo);
      case CTRL_U:
        while (this.line.length > 0) this.eraseCharacter(echo);
        return;
      case CTRL_C:
        this.line = [];
        echo.bytes.push(...echoOf(key), LF);
        return;
      case CTRL_R:
        this.startColumn = 0;
        echo.bytes.push(...echoOf(key), LF, ...this.line.flatMap(echoOf));
        return;
      case CTRL_V:
        this.takesNextLiterally = true;
        echo.bytes.push(CARET, BACKSPACE);
        return;
      default:
        return this.insert(key, echo);
    }
  }

  private insert(key: number, echo: Echo): void {
    if (this.line.length === 0) this.startColumn = columnAfter(echo.column, echo.bytes);
    if (this.line.length < LONGEST_LINE) this.line.push(key);
    echo.bytes.push(...echoOf(key));
  }

  private eraseWord(echo: Echo): void {
    const endsInWord = (): boolean => /[\w\x80-\xff]/.test(String.fromCharCode(this.line.at(-1) ?? SPACE));
    while (this.line.length > 0 && !endsInWord()) this.eraseCharacter(echo);
    while (endsInWord()) this.eraseCharacter(echo);
  }

  private eraseCharacter(echo: Echo): void {
    let erased = this.line.pop();
    while (erased !== undefined && isContinuation(erased)) erased = this.line.pop();
    if (erased === undefined) return;
    if (erased !== TAB) {
      for (let cells = echoOf(erased).length; cells > 0; cells--)
        echo.bytes.push(BACKSPACE, SPACE, BACKSPACE);
      return;
    }
    // An earlier tab ended on a tab stop, so only what follows it counts.
    const lastTab = this.line.lastIndexOf(TAB);
    const column = columnAfter(
      lastTab < 0 ? this.startColumn : 0,
      this.line.slice(lastTab + 1).flatMap(echoOf),
    );
    for (let cells = 8 - (column % 8); cells > 0; cells--) echo.bytes.push(BACKSPACE);
  }
}
