import type { Discipline } from './attributes.js';
import { BACKSPACE, CARET, echoOf, isContinuation, isControl, isKey, LF, SPACE, TAB } from './characters.js';
import { isLowerCase, isUpperCase, translatedInput } from './characters.js';
import { columnAfter, TAB_WIDTH } from './output.js';

/** As in Linux: further characters are echoed but lost, and the line can still be edited and ended. */
const LONGEST_LINE = 4095;

/** What some typing shows on the screen. */
export class Echo {
  bytes: number[] = [];

  constructor(
    readonly discipline: Discipline,
    private readonly firstColumn: number,
  ) {}

  get column(): number {
    return columnAfter(this.firstColumn, this.bytes, this.discipline);
  }

  add(...bytes: number[]): void {
    if (this.discipline.echo) this.bytes.push(...bytes);
  }

  addKey(key: number): void {
    if (this.discipline.echo) this.bytes.push(...echoOf(key, this.discipline));
  }
}

const isInWord = (byte: number): boolean =>
  isUpperCase(byte) || isLowerCase(byte) || /[\d_]/.test(String.fromCharCode(byte));

/** The line being typed in line mode, with the editing keys and the echo of a Linux terminal. */
export class LineEditor {
  takesNextLiterally = false;
  private line: number[] = [];
  private startColumn = 0;

  get length(): number {
    return this.line.length;
  }

  /** Gives the line if this key ends it. An empty one is an end of file. */
  press(typed: number, echo: Echo): Buffer | undefined {
    const { discipline } = echo;
    if (this.takesNextLiterally) {
      this.takesNextLiterally = false;
      return void this.insert(typed, echo);
    }
    const key = translatedInput(typed, discipline);
    if (key === undefined || this.edit(key, echo)) return undefined;
    if (key === LF) {
      if (discipline.echo || discipline.echonl) echo.bytes.push(LF);
    } else if (isKey(key, discipline.eofChar)) return this.take();
    else if (isKey(key, discipline.eolChar) || (discipline.iexten && isKey(key, discipline.eol2Char)))
      echo.addKey(key);
    else return void this.insert(key, echo);
    this.line.push(key);
    return this.take();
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

  /** False if it is no editing key. */
  private edit(key: number, echo: Echo): boolean {
    const { discipline } = echo;
    const { iexten } = discipline;
    if (isKey(key, discipline.eraseChar) || isKey(key, discipline.erase2Char)) {
      if (discipline.echoe) this.rubOut(echo);
      else if (this.erase(discipline) !== undefined) echo.addKey(key);
    } else if (iexten && isKey(key, discipline.weraseChar)) this.eraseWord(echo);
    else if (isKey(key, discipline.killChar)) this.eraseLine(key, echo);
    else if (isKey(key, discipline.cancelChar)) {
      this.line = [];
      echo.add(...echoOf(key, discipline), LF);
    } else if (iexten && isKey(key, discipline.lnextChar)) {
      this.takesNextLiterally = true;
      if (discipline.echoctl) echo.add(CARET, BACKSPACE);
    } else if (iexten && discipline.echo && isKey(key, discipline.reprintChar)) {
      echo.add(...echoOf(key, discipline), LF);
      this.startColumn = echo.column;
      for (const byte of this.line) echo.addKey(byte);
    } else return false;
    return true;
  }

  private insert(key: number, echo: Echo): void {
    if (this.line.length === 0) this.startColumn = echo.column;
    if (this.line.length < LONGEST_LINE) this.line.push(key);
    echo.addKey(key);
  }

  private eraseLine(key: number, echo: Echo): void {
    const { echo: isShown, echoe, echok, echoke } = echo.discipline;
    if (isShown && echoe && echok && echoke) while (this.rubOut(echo));
    else if (this.take().length > 0) echo.add(...echoOf(key, echo.discipline), ...(echok ? [LF] : []));
  }

  private eraseWord(echo: Echo): void {
    const endsInWord = (): boolean => isInWord(this.line[this.lastCharacter(echo.discipline)] ?? SPACE);
    while (!endsInWord() && this.rubOut(echo));
    while (endsInWord()) this.rubOut(echo);
  }

  /** Where it begins in the line, or -1. */
  private lastCharacter(discipline: Discipline): number {
    return this.line.findLastIndex((byte) => !isContinuation(byte, discipline));
  }

  /** Takes the last character off, and gives its first byte. */
  private erase(discipline: Discipline): number | undefined {
    const start = this.lastCharacter(discipline);
    return start < 0 ? undefined : this.line.splice(start)[0];
  }

  /** Erases a character from the screen too. False if there is none. */
  private rubOut(echo: Echo): boolean {
    const { discipline } = echo;
    const erased = this.erase(discipline);
    if (erased === undefined) return false;
    const cellsOf = (byte: number): number =>
      isControl(byte) ? (discipline.echoctl ? 2 : 0) : Number(!isContinuation(byte, discipline));
    if (erased !== TAB) {
      for (let cells = cellsOf(erased); cells > 0; cells--) echo.add(BACKSPACE, SPACE, BACKSPACE);
      return true;
    }
    // An earlier tab ended on a tab stop, so only what follows it counts.
    const lastTab = this.line.lastIndexOf(TAB);
    const column = this.line
      .slice(lastTab + 1)
      .reduce((sum, byte) => sum + cellsOf(byte), lastTab < 0 ? this.startColumn : 0);
    for (let cells = TAB_WIDTH - (column % TAB_WIDTH); cells > 0; cells--) echo.add(BACKSPACE);
    return true;
  }
}
