import { once } from 'node:events';

const FLUSH_AT = 64 * 1024;
/** How much may wait for a slow reader. */
const LONGEST_BACKLOG = 1024 * 1024;
const STOP_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;
/** `npm`, `npx` and `timeout` pass on a signal that the process also gets directly, so one can come twice in this time. */
export const SIGNAL_ECHO_MS = 500;

/** Colour on a terminal, unless `NO_COLOR` or `FORCE_COLOR` says otherwise. */
export function wantsColour(): boolean {
  const { NO_COLOR, FORCE_COLOR, TERM } = process.env;
  if (FORCE_COLOR !== undefined && !NO_COLOR) return FORCE_COLOR !== '0';
  return !NO_COLOR && process.stdout.isTTY === true && TERM !== 'dumb';
}

/** Resolves once the stream takes more, has failed, or is no longer wanted. */
export async function drained(stream: NodeJS.WriteStream, stop: AbortSignal): Promise<void> {
  if (stream.writableNeedDrain) await once(stream, 'drain', { signal: stop }).catch(() => undefined);
}

/** A standard stream, written once a turn of the event loop and not once a line. */
export class Output {
  private text = '';
  private nextTurn: NodeJS.Immediate | undefined = undefined;

  /** @param onBacklog Told after each write that has left too much waiting. */
  constructor(
    private readonly stream: NodeJS.WriteStream,
    private readonly onBacklog: (stream: NodeJS.WriteStream) => void,
  ) {}

  readonly write = (text: string): void => {
    this.text += text;
    if (this.text.length >= FLUSH_AT) this.flush();
    else this.nextTurn ??= setImmediate(() => this.flush());
  };

  flush(): void {
    clearImmediate(this.nextTurn);
    if (this.text !== '') this.stream.write(this.text);
    [this.text, this.nextTurn] = ['', undefined];
    if (this.stream.writableLength > LONGEST_BACKLOG) this.onBacklog(this.stream);
  }
}

/**
 * The user's wish to stop: Ctrl-C, SIGTERM, a hang-up, or an output that can no longer be written.
 * A later Ctrl-C or SIGTERM ends the process at once.
 */
export function stopSignal(): AbortSignal {
  const controller = new AbortController();
  const onSignal = (): void => {
    controller.abort();
    setTimeout(() => STOP_SIGNALS.forEach((signal) => process.off(signal, onSignal)), SIGNAL_ECHO_MS).unref();
  };
  for (const signal of STOP_SIGNALS) process.on(signal, onSignal);
  process.stdout.once('error', () => controller.abort());
  return controller.signal;
}
