import { ByteQueue } from '../../../common/queues.js';
import { FIONREAD } from '../../constants.js';
import type { Op, Step } from '../../core/op.js';
import type { Scheduler } from '../../core/scheduler.js';
import { WaitQueue } from '../../core/wait-queue.js';
import { ErrnoError } from '../../errno.js';
import type { LineSettings } from '../../hal/uart.js';
import { changeAttributes, TCFLSH, TCGETS, TCIFLUSH, TCOFLUSH, TCSETS } from './attributes.js';
import type { Discipline, TerminalAttributes } from './attributes.js';
import { columnAfter, countLineFeeds, LF, withCrLf } from './characters.js';
import { BUFFER_SIZE, TerminalInput } from './input.js';
import type { Echo } from './line-editor.js';
import { WriteQueue, type Sink } from './write-queue.js';

/** What one terminal's buffers take of the board's RAM. */
export const TERMINAL_MEMORY = 2 * BUFFER_SIZE;
/** A blocking write that is larger than the buffer enters it in pieces of at most this size. */
const PIECE_SIZE = 1024;
/** Echo cannot wait, so it may overfill the output buffer up to here. Beyond that it is lost. */
const ECHO_LIMIT = 2 * BUFFER_SIZE;

export function isTerminalRequest(request: number): boolean {
  return request === FIONREAD || request === TCGETS || request === TCSETS || request === TCFLSH;
}

/**
 * The upper half of the serial and virtual terminal drivers: the one line discipline, with its buffers and its
 * blocking. A subclass is the lower half, which calls `receive` and empties `output`.
 */
export abstract class Terminal implements Sink {
  readonly input = new TerminalInput();
  /** Already translated. Each chunk's cause is the call that wrote it, or whatever brought the echoed key. */
  readonly output = new ByteQueue();
  protected readonly writers: WriteQueue;
  /** Tasks that wait for anything but room to write. */
  protected readonly waiters = new WaitQueue();
  /** The room that the first blocked write needs. */
  protected roomWanted = 0;
  protected isHungUp = false;
  protected abstract settings: Readonly<LineSettings>;
  private column = 0;

  constructor(
    protected readonly scheduler: Scheduler,
    readonly name: string,
    private discipline: Readonly<Discipline>,
  ) {
    this.writers = new WriteQueue(scheduler, this);
  }

  protected get room(): number {
    return BUFFER_SIZE - this.output.length;
  }

  private get attributes(): TerminalAttributes {
    return { ...this.discipline, ...this.settings };
  }

  /** Blocks until there is a byte or, in line mode, a line. */
  read(max: number, canWait: boolean): Step<Buffer> {
    return this.whenReadable(canWait, () => this.takeInput(max));
  }

  /** Blocks until all of `data` is in the output buffer. */
  write(data: Buffer, canWait: boolean): Step<number> {
    return this.writers.write(data, canWait);
  }

  /** Serves the requests for which `isTerminalRequest` holds. */
  ioctl(request: number, argument: unknown): unknown {
    if (request === FIONREAD) return this.input.available;
    if (request === TCGETS) return this.attributes;
    if (request === TCSETS) return this.setAttributes(changeAttributes(this.attributes, argument));
    if (argument !== TCOFLUSH) this.discardInput();
    if (argument !== TCIFLUSH) this.discardOutput();
    return undefined;
  }

  accept(data: Buffer, task: string | undefined, canWait: boolean): number {
    let count = 0;
    while (count < data.length) {
      const rest = count === 0 ? data : data.subarray(count);
      const piece = canWait ? this.wholePiece(rest) : this.fittingPart(rest);
      if (!piece?.length) break;
      this.queueOutput(piece, task);
      count += piece.length;
    }
    return count;
  }

  writerLeft(): void {
    this.wake();
  }

  /** Takes what fits of the bytes that arrived, echoes it, and gives the count. */
  protected receive(data: Buffer): number {
    const echo: Echo = { column: this.column, bytes: [] };
    const count = this.input.receive(data, this.scheduler.trace.cause, this.discipline, echo);
    const shown = this.discipline.echo ? Math.min(echo.bytes.length, ECHO_LIMIT - this.output.length) : 0;
    if (shown > 0) this.queueOutput(Buffer.from(echo.bytes.slice(0, shown)), undefined);
    if (this.input.isReadable) this.wake();
    return count;
  }

  /** Calls `take` now, and after each `wake`, until it gives something. */
  protected whenReadable(canWait: boolean, take: () => Buffer | undefined): Step<Buffer> {
    const data = take();
    if (!data && !canWait) throw new ErrnoError('EAGAIN');
    return data ?? this.waitFor(take);
  }

  /** Wakes the blocked tasks and the selects that may now go on. */
  protected abstract wake(): void;
  /** `text`, not yet translated, has been added to `output`. */
  protected abstract outputGrew(text: Buffer, task: string | undefined): void;
  /** The input buffer was read, emptied or put in another mode. */
  protected abstract inputChanged(): void;
  protected abstract discardOutput(): void;

  private *waitFor(take: () => Buffer | undefined): Op<Buffer> {
    for (;;) {
      yield* this.waiters.wait();
      const data = take();
      if (data) return data;
    }
  }

  private takeInput(max: number): Buffer | undefined {
    if (max === 0 || this.isHungUp) return Buffer.alloc(0);
    if (!this.input.isReadable) return undefined;
    const data = this.input.take(max);
    this.inputChanged();
    return data;
  }

  private setAttributes({ mode, echo, crToLf, lfToCrLf, ...settings }: TerminalAttributes): void {
    if (mode !== this.discipline.mode) this.input.changeMode(mode, this.scheduler.trace.cause);
    this.discipline = { mode, echo, crToLf, lfToCrLf };
    this.settings = settings;
    this.writers.moveOn();
    this.inputChanged();
    this.wake();
  }

  private discardInput(): void {
    this.input.discard();
    this.inputChanged();
  }

  private queueOutput(text: Buffer, task: string | undefined): void {
    this.column = columnAfter(this.column, text);
    this.output.push(this.discipline.lfToCrLf ? withCrLf(text) : text, this.scheduler.trace.cause);
    this.outputGrew(text, task);
  }

  /** A write that the buffer can hold enters it in one go, so that a killed task leaves no half line. */
  private wholePiece(data: Buffer): Buffer | undefined {
    let piece = data;
    if (data.length > BUFFER_SIZE || this.sizeOf(data) > BUFFER_SIZE) {
      piece = data.subarray(0, PIECE_SIZE);
      piece = piece.subarray(0, piece.lastIndexOf(LF) + 1 || PIECE_SIZE);
    }
    this.roomWanted = this.sizeOf(piece);
    return this.roomWanted <= this.room ? piece : undefined;
  }

  private fittingPart(data: Buffer): Buffer {
    const { room } = this;
    if (!this.discipline.lfToCrLf) return data.subarray(0, Math.max(0, room));
    let count = 0;
    for (let size = 0; count < data.length; count++) {
      size += data[count] === LF ? 2 : 1;
      if (size > room) break;
    }
    return data.subarray(0, count);
  }

  private sizeOf(text: Buffer): number {
    return text.length + (this.discipline.lfToCrLf ? countLineFeeds(text) : 0);
  }
}
