import { createInterface } from 'node:readline';
import { printable, printableLines } from '../../common/text.js';
import { UsageError } from '../../common/usage-error.js';
import { Connection } from '../../debug/connection.js';
import type { DebugOptions, Notice } from '../../debug/messages.js';
import { logAt } from '../../testbed/log.js';
import { SIGNAL_ECHO_MS } from '../terminal.js';

export type DebugFlags = Omit<DebugOptions, 'file'> & { dap?: boolean };

const PROMPT = '(qplus) ';
/** As a shell gives it after Ctrl-C. */
const INTERRUPTED = 130;

const connect = (options: DebugOptions, hear: (notice: Notice) => void): Connection =>
  new Connection(new URL('debugger.js', import.meta.url), options, hear);

const write = (text: string): void => void process.stdout.write(`${printableLines(text)}\n`);

export async function debug(file: string | undefined, { dap, ...flags }: DebugFlags): Promise<void> {
  if (dap) {
    const { Adapter } = await import('../../debug/editor/adapter.js');
    return new Promise((resolve) => {
      new Adapter({ ...flags, file }, connect, resolve).start(process.stdin, process.stdout);
      process.stdin.on('end', resolve);
    });
  }
  if (file === undefined) throw new UsageError("error: missing required argument 'file'");
  const connection = connect({ ...flags, file }, (notice) => {
    if (notice.type === 'console') write(`${notice.board} | ${printable(notice.text)}`);
    else if (notice.type === 'warning') logAt(flags.logLevel).warn(printable(notice.text));
    else if (notice.type === 'print') write(notice.text);
  });
  await connection.ready;
  await prompt(connection);
}

/** Lines from a pipe are echoed, so that the output reads as a session does. An empty one repeats nothing there. */
async function prompt(connection: Connection): Promise<void> {
  const terminal = process.stdin.isTTY && process.stdout.isTTY;
  const lines = createInterface({
    input: process.stdin,
    output: terminal ? process.stdout : undefined,
    prompt: PROMPT,
    crlfDelay: Infinity,
  });
  let [isBusy, lastInterrupt] = [false, -Infinity];
  const interrupt = (): void => {
    const isEcho = performance.now() - lastInterrupt < SIGNAL_ECHO_MS;
    lastInterrupt = performance.now();
    if (terminal && !isBusy) return lines.write(null, { ctrl: true, name: 'u' });
    // A task in TypeScript that makes no call comes to no moment at which to stop.
    if (!isEcho && (!isBusy || !connection.interrupt())) process.exit(INTERRUPTED);
  };
  lines.on('SIGINT', interrupt);
  process.on('SIGINT', interrupt);
  process.stdout.once('error', () => lines.close());
  if (terminal) write('Type "run" to run it, or "help".');
  lines.prompt();
  for await (const typed of lines) {
    const line = typed.trim();
    if (!terminal && line === '') continue;
    if (!terminal) write(PROMPT + line);
    isBusy = true;
    const hasQuit = await connection.ask({ line }).catch((error: unknown) => {
      if (connection.hasFailed || !(error instanceof UsageError)) throw error;
      write(error.message);
    });
    isBusy = false;
    if (hasQuit) break;
    lines.prompt();
  }
  lines.close();
}
