import { ByteQueue, Fifo } from '../../../common/queues.js';
import type { Cause } from '../../../trace/events.js';
import type { Discipline } from './attributes.js';
import { CR, echoOf, LF } from './characters.js';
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
  receive(data: Buffer, cause: Cause, discipline: Discipline, echo: Echo): number {
    if (discipline.mode === 'line') return this.receiveKeys(data, cause, discipline, echo);
    const room = Math.max(0, BUFFER_SIZE - this.bytes.length);
    let taken = data.length > room ? data.subarray(0, room) : data;
    if (discipline.crToLf) taken = Buffer.from(taken.map((byte) => (byte === CR ? LF : byte)));
    if (discipline.echo) for (const byte of taken) echo.bytes.push(...(byte === LF ? [LF] : echoOf(byte)));
    this.bytes.push(taken, cause);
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

  private receiveKeys(data: Buffer, cause: Cause, discipline: Discipline, echo: Echo): number {
    const editor = (this.editor ??= new LineEditor());
    let count = 0;
    // The end of the longest line makes the backlog jump from nothing to full, so the headroom lies beyond that.
    while (count < data.length && this.backlog < BUFFER_SIZE + HEADROOM) {
      const line = editor.press(data[count++] as number, discipline, echo);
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
