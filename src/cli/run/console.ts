import type { Observable } from 'rxjs';
import { printable } from '../../common/text.js';

const CTRL_C = 0x03;
const ESC = '\x1b';
/** Signals that would otherwise end the process with the terminal still raw. */
const SIGNALS = ['SIGHUP', 'SIGQUIT'] as const;
/** Standard input is not read while this much waits to enter the board. */
const MOST_BACKLOG = 64 * 1024;
const BACKLOG_CHECK_MS = 20;

/** What a board may do to the screen: colours, cursor moves, erasing, and the plain controls. */
const HARMLESS = new RegExp(String.raw`(${ESC}\[[\d;]{0,32}[mA-DGHJK]|[\x07\b\t\r\n])`);
const UNFINISHED_SEQUENCE = new RegExp(String.raw`${ESC}(\[[\d;]{0,32})?$`);

export interface ConsoleTarget {
  type(data: Buffer): void;
  /** How many typed bytes have not reached the board yet. */
  backlog?(): number;
  readonly output$: Observable<string>;
}

/** Joins standard input and output to a board's console. Gives the function that parts them and restores the terminal. */
export function attachConsole(target: ConsoleTarget, onQuit: () => void): () => void {
  if (process.stdin.isTTY) process.stderr.write('Keys go to the board. Press Ctrl-C to quit.\n');
  const screen = new Screen();
  const subscription = target.output$.subscribe((text) => screen.show(text));
  const releaseKeys = forwardKeys(target, onQuit);
  const detach = (): void => {
    process.off('exit', detach);
    subscription.unsubscribe();
    releaseKeys();
    screen.restore();
  };
  process.on('exit', detach);
  return detach;
}

/** While the process is stuck nobody reads the keys, so the terminal is not raw until the event loop turns again. */
export function makeCtrlCASignal(): void {
  const { stdin } = process;
  if (!stdin.isTTY || !stdin.isRaw) return;
  stdin.setRawMode(false);
  setImmediate(() => stdin.listenerCount('data') > 0 && stdin.setRawMode(true));
}

/** Ctrl-C quits only from a terminal: in piped input it is a byte like any other, and the end leaves the run going. */
function forwardKeys(target: ConsoleTarget, onQuit: () => void): () => void {
  const { stdin } = process;
  let pause: NodeJS.Timeout | undefined;
  const regulate = (): void => {
    const isBehind = !stdin.isTTY && (target.backlog?.() ?? 0) > MOST_BACKLOG;
    pause = isBehind ? setTimeout(regulate, BACKLOG_CHECK_MS) : undefined;
    if (isBehind) stdin.pause();
    else stdin.resume();
  };
  const onData = (keys: Buffer): void => {
    if (stdin.isTTY && keys.includes(CTRL_C)) return quit();
    target.type(keys);
    regulate();
  };
  const onEnd = (): void => (stdin.isTTY ? quit() : undefined);
  const release = (): void => {
    clearTimeout(pause);
    for (const signal of SIGNALS) process.off(signal, quit);
    stdin.off('data', onData).off('end', onEnd).pause();
    if (stdin.isTTY && stdin.isRaw) stdin.setRawMode(false);
  };
  const quit = (): void => {
    release();
    onQuit();
  };
  for (const signal of SIGNALS) process.on(signal, quit);
  // An error, such as from restoring a terminal that has gone away, only ends the input.
  stdin.on('error', () => undefined);
  if (stdin.isTTY) stdin.setRawMode(true);
  stdin.on('data', onData).on('end', onEnd);
  return release;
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
