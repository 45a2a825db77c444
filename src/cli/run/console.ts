import { closeSync, constants, openSync, readSync } from 'node:fs';
import type { Observable } from 'rxjs';
import { printable } from '../../common/text.js';

const CTRL_C = 0x03;
const ESC = '\x1b';
/** Signals that would otherwise end the process with the terminal still raw. */
const SIGNALS = ['SIGHUP', 'SIGQUIT'] as const;
/** Standard input is not read while this much waits to enter the board. */
const MOST_BACKLOG = 64 * 1024;
const BACKLOG_CHECK_MS = 20;
const TERMINAL_BUFFER = 4096;

/** What a board may do to the screen: colours, cursor moves, erasing, and the plain controls. */
const HARMLESS = new RegExp(String.raw`(${ESC}\[[\d;]{0,32}[mA-DGHJK]|[\x07\b\t\r\n])`);
const UNFINISHED_SEQUENCE = new RegExp(String.raw`${ESC}(\[[\d;]{0,32})?$`);

export interface ConsoleTarget {
  type(data: Buffer): void;
  /** How many typed bytes have not reached the board yet. */
  backlog?(): number;
  readonly output$: Observable<string>;
}

export interface Attachment {
  /** Restores the terminal. */
  detach(): void;
  /** Watches for Ctrl-C, from on top of code that holds up the event loop. If a signal may kill it there, leaves raw mode. */
  attend(mayBeKilled: boolean): void;
}

/** Joins standard input and output to a board's console. */
export function attachConsole(target: ConsoleTarget, onQuit: () => void): Attachment {
  if (process.stdin.isTTY) process.stderr.write('Keys go to the board. Press Ctrl-C to quit.\n');
  const screen = new Screen();
  const subscription = target.output$.subscribe((text) => screen.show(text));
  const keyboard = new Keyboard(target, onQuit);
  const detach = (): void => {
    process.off('exit', detach);
    subscription.unsubscribe();
    keyboard.release();
    screen.restore();
  };
  process.on('exit', detach);
  return { detach, attend: (mayBeKilled) => keyboard.attend(mayBeKilled) };
}

/** Standard input. Ctrl-C quits only from a terminal: in a pipe it is a byte like any other, and the end leaves the run going. */
class Keyboard {
  private readonly stdin = process.stdin;
  private pause: NodeJS.Timeout | undefined = undefined;
  /** Read while the event loop was held up, and so older than any that it reads. */
  private readonly early: Buffer[] = [];
  private isReleased = false;

  constructor(
    private readonly target: ConsoleTarget,
    private readonly onQuit: () => void,
  ) {
    const { stdin } = this;
    for (const signal of SIGNALS) process.on(signal, this.quit);
    // An error, such as from restoring a terminal that has gone away, only ends the input.
    stdin.on('error', () => undefined);
    if (stdin.isTTY) stdin.setRawMode(true);
    stdin.on('data', this.onData).on('end', this.onEnd);
  }

  release(): void {
    const { stdin } = this;
    this.isReleased = true;
    clearTimeout(this.pause);
    for (const signal of SIGNALS) process.off(signal, this.quit);
    stdin.off('data', this.onData).off('end', this.onEnd).pause();
    if (stdin.isTTY && stdin.isRaw) stdin.setRawMode(false);
  }

  /** A healthy turn can be long too, so the terminal stays raw if it can: it would echo and edit what is typed meanwhile. */
  attend(mayBeKilled: boolean): void {
    const { stdin } = this;
    if (!stdin.isTTY || !stdin.isRaw) return;
    const keys = mayBeKilled ? undefined : readWaitingKeys();
    if (keys === undefined) {
      stdin.setRawMode(false);
      setImmediate(() => this.isReleased || stdin.setRawMode(true));
    } else if (keys.includes(CTRL_C)) {
      this.release();
      process.kill(process.pid, 'SIGINT');
    } else if (keys.length > 0) {
      this.early.push(keys);
      setImmediate(() => this.typeEarlyKeys());
    }
  }

  private typeEarlyKeys(): void {
    if (this.early.length > 0 && !this.isReleased) this.target.type(Buffer.concat(this.early.splice(0)));
  }

  private readonly onData = (keys: Buffer): void => {
    if (this.stdin.isTTY && keys.includes(CTRL_C)) return this.quit();
    this.typeEarlyKeys();
    this.target.type(keys);
    this.regulate();
  };

  private readonly onEnd = (): void => (this.stdin.isTTY ? this.quit() : undefined);

  private readonly regulate = (): void => {
    const isBehind = !this.stdin.isTTY && (this.target.backlog?.() ?? 0) > MOST_BACKLOG;
    this.pause = isBehind ? setTimeout(this.regulate, BACKLOG_CHECK_MS) : undefined;
    if (isBehind) this.stdin.pause();
    else this.stdin.resume();
  };

  private readonly quit = (): void => {
    this.release();
    this.onQuit();
  };
}

/** Never waits. Gives nothing where the terminal cannot be opened anew, as on Windows or after `su`. */
function readWaitingKeys(): Buffer | undefined {
  let fd: number | undefined;
  try {
    fd = openSync('/dev/stdin', constants.O_RDONLY | constants.O_NONBLOCK | constants.O_NOCTTY);
    const keys = Buffer.alloc(TERMINAL_BUFFER);
    return keys.subarray(0, readSync(fd, keys));
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'EAGAIN' ? Buffer.alloc(0) : undefined;
  } finally {
    if (fd !== undefined) closeSync(fd);
  }
}

/** Standard output. Other control sequences are spelled out, so a board cannot retitle, query or reconfigure it. */
class Screen {
  private unfinished = '';
  private isMidLine = false;
  private isStyled = false;

  show(text: string): void {
    const whole = this.unfinished + text;
    this.unfinished = UNFINISHED_SEQUENCE.exec(whole)?.[0] ?? '';
    const parts = whole.slice(0, whole.length - this.unfinished.length).split(HARMLESS);
    const shown = parts.map((part, index) => (index % 2 === 1 ? part : printable(part))).join('');
    if (shown === '') return;
    this.isMidLine = !shown.endsWith('\n');
    this.isStyled ||= shown.includes(ESC);
    process.stdout.write(shown);
  }

  restore(): void {
    if (this.isStyled) process.stdout.write(`${ESC}[0m`);
    if (this.isMidLine) process.stdout.write('\n');
    this.isStyled = this.isMidLine = false;
  }
}
