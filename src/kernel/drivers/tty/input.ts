import { defined } from '../../../common/assert.js';
import { ByteQueue, Fifo } from '../../../common/queues.js';
import type { Cause } from '../../../trace/events.js';
import type { Discipline } from './attributes.js';
import { CR, LF, translatedInput } from './characters.js';
import { LineEditor, type Echo } from './line-editor.js';

export const BUFFER_SIZE = 4096;
/** Room for what is still on its way when senders are asked to pause. */
export const HEADROOM = 128;

interface Line {
  /** The bytes not read yet. It starts at 0 only for an end of file. */
  unread: number;
  /** What brought the key that ended it. */
  readonly cause: Cause;
}

/** The input half of the line discipline: what has arrived and has not been read. It never blocks. */
export class TerminalInput {
  private readonly bytes = new ByteQueue();
  /** In line mode: how `bytes` divides, and the line that is not ended yet. */
  private lines: Fifo<Line> | undefined = undefined;
  private editor: LineEditor | undefined = undefined;
  private endsOfFile = 0;

  get isReadable(): boolean {
    return this.bytes.length + this.endsOfFile > 0;
  }

  /** How many bytes reads would find. */
  get available(): number {
    return this.bytes.length;
  }

  /** What made it readable. */
  get cause(): Cause {
    return this.lines?.first?.cause ?? this.bytes.cause;
  }

  /** How full the buffer is. A lone unfinished line does not count: no read could make room for its end. */
  get backlog(): number {
    return this.isReadable ? this.bytes.length + this.endsOfFile + (this.editor?.length ?? 0) : 0;
  }

  /** Whether the last key was Ctrl-V. */
  get takesNextLiterally(): boolean {
    return this.editor?.takesNextLiterally === true;
  }

  /** Adds a few bytes as they are, with no echo. They may overfill the buffer, since half a mark would mislead. */
  insert(bytes: readonly number[], cause: Cause, { mode }: Discipline): void {
    if (mode === 'line') (this.editor ??= new LineEditor()).append(bytes);
    else this.bytes.push(Buffer.from(bytes), cause);
  }

  /** Takes what fits, and gives the count. */
  receive(data: Buffer, cause: Cause, echo: Echo): number {
    const { mode, crToLf, igncr, inlcr, echo: isShown } = echo.discipline;
    if (mode === 'line') return this.receiveKeys(data, cause, echo);
    const room = Math.max(0, BUFFER_SIZE - this.bytes.length);
    const taken = data.length > room ? data.subarray(0, room) : data;
    this.bytes.push(crToLf || igncr || inlcr || isShown ? translated(taken, echo) : taken, cause);
    return taken.length;
  }

  /** Up to `max` bytes, and at most one line. */
  take(max: number): Buffer {
    const line = this.lines?.first;
    if (!line) return this.bytes.take(max);
    if (line.unread === 0) this.endsOfFile--;
    const data = this.bytes.take(Math.min(max, line.unread));
    line.unread -= data.length;
    if (line.unread === 0) this.lines?.shift();
    return data;
  }

  /** As in Linux, all that is unread becomes readable: as plain bytes, or as one line. */
  changeMode(mode: Discipline['mode'], cause: Cause): void {
    if (this.editor) this.bytes.push(this.editor.take(), cause);
    this.forgetLines();
    if (mode === 'line' && this.bytes.length > 0) this.endLine(this.bytes.length, this.bytes.cause);
  }

  discard(): void {
    this.bytes.discard();
    this.forgetLines();
  }

  private receiveKeys(data: Buffer, cause: Cause, echo: Echo): number {
    const editor = (this.editor ??= new LineEditor());
    let count = 0;
    // The end of the longest line makes the backlog jump from nothing to full, so the headroom lies beyond that.
    while (count < data.length && this.backlog < BUFFER_SIZE + HEADROOM) {
      const line = editor.press(defined(data[count++]), echo);
      if (!line) continue;
      this.bytes.push(line, cause);
      this.endLine(line.length, cause);
    }
    return count;
  }

  private endLine(length: number, cause: Cause): void {
    (this.lines ??= new Fifo()).push({ unread: length, cause });
    if (length === 0) this.endsOfFile++;
  }

  private forgetLines(): void {
    this.lines = this.editor = undefined;
    this.endsOfFile = 0;
  }
}

/** For raw mode. As in Linux, only an LF that came as CR is shown as a new line. */
function translated(data: Buffer, echo: Echo): Buffer {
  const kept: number[] = [];
  for (const typed of data) {
    const byte = translatedInput(typed, echo.discipline);
    if (byte === undefined) continue;
    kept.push(byte);
    if (typed === CR && byte === LF) echo.add(LF);
    else echo.addKey(byte);
  }
  return Buffer.from(kept);
}
