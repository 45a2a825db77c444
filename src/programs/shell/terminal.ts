import { isErrno, type Op, type Sys } from '../../kernel/api.js';

const LONGEST_LINE = 4096;
const LF = 0x0a;

/** A session's two descriptors. Echo and line editing are the work of the terminal's driver. */
export class Terminal {
  /** False once the session has ended, when its descriptors may stand for other files. */
  isOpen = true;
  private unread = Buffer.alloc(0);

  constructor(
    private readonly sys: Sys,
    readonly input: number,
    private readonly output: number,
  ) {}

  /** Whether a further line has been taken from `input` already. */
  get hasLineWaiting(): boolean {
    return this.unread.includes(LF);
  }

  /** Undefined at the end of input. A line that is too long is cut short, as a terminal cuts it. */
  *readLine(): Op<string | undefined> {
    while (!this.hasLineWaiting) {
      const data = yield* this.sys.read(this.input, LONGEST_LINE);
      if (data.length === 0 && this.unread.length === 0) return undefined;
      const more = data.length === 0 ? Buffer.of(LF) : data;
      this.unread = Buffer.concat([this.unread.subarray(0, LONGEST_LINE), more]);
    }
    const end = this.unread.indexOf(LF);
    const line = this.unread.toString('utf8', 0, Math.min(end, LONGEST_LINE));
    this.unread = this.unread.subarray(end + 1);
    return line;
  }

  *write(text: string): Op<void> {
    yield* this.sys.write(this.output, text);
  }

  *say(...lines: string[]): Op<void> {
    yield* this.write(lines.map((line) => `${line}\n`).join(''));
  }

  /** For tasks that may outlive the session. False if the line could not be shown. */
  *tryToSay(line: string): Op<boolean> {
    try {
      if (this.isOpen) yield* this.say(line);
      return this.isOpen;
    } catch (error) {
      if (isErrno(error)) return false;
      throw error;
    }
  }
}
