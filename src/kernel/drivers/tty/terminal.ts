import { ByteQueue } from '../../../common/queues.js';
import { toMicros, type Micros } from '../../../common/time.js';
import { FIONREAD } from '../../constants.js';
import type { Op, Step } from '../../core/op.js';
import type { Scheduler } from '../../core/scheduler.js';
import { WaitQueue } from '../../core/wait-queue.js';
import { ErrnoError, isErrno } from '../../errno.js';
import type { LineSettings } from '../../hal/uart.js';
import { changeAttributes, disciplineFor, TCFLSH, TCGETS, TCIFLUSH, TCOFLUSH } from './attributes.js';
import { TCIOFF, TCION, TCOOFF, TCOON, TCSETS, TCXONC } from './attributes.js';
import type { Discipline, TerminalAttributes } from './attributes.js';
import { columnAfter, countLineFeeds, LF, MARK, withCrLf } from './characters.js';
import { FlowControl, isFlowCharacter } from './flow-control.js';
import { BUFFER_SIZE, TerminalInput } from './input.js';
import type { Echo } from './line-editor.js';
import { WriteQueue, type Sink } from './write-queue.js';

/** What one terminal's buffers take of the board's RAM. */
export const TERMINAL_MEMORY = 2 * BUFFER_SIZE;
/** A blocking write that is larger than the buffer enters it in pieces of at most this size. */
const PIECE_SIZE = 1024;
/** Echo cannot wait, so it may overfill the output buffer up to here. Beyond that it is lost. */
export const ECHO_LIMIT = 2 * BUFFER_SIZE;

const REQUESTS: readonly number[] = [FIONREAD, TCGETS, TCSETS, TCFLSH, TCXONC];

export function isTerminalRequest(request: number): boolean {
  return REQUESTS.includes(request);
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
  protected readonly flow = new FlowControl(() => this.flowChanged());
  protected discipline: Readonly<Discipline>;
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
    mode: Discipline['mode'],
  ) {
    this.discipline = disciplineFor(mode);
    this.writers = new WriteQueue(scheduler, this);
  }

  protected get room(): number {
    return BUFFER_SIZE - this.output.length;
  }

  /** Where new output goes. */
  protected get intake(): ByteQueue {
    return this.output;
  }

  /** For select. As on Linux, it waits for `minBytes` unless there is a `readTimeout`. */
  protected get isReadable(): boolean {
    const { mode, minBytes, readTimeout } = this.discipline;
    return this.input.isReadable && (mode === 'line' || readTimeout > 0 || this.input.available >= minBytes);
  }

  private get attributes(): TerminalAttributes {
    return { ...this.discipline, ...this.settings };
  }

  /** Blocks until there is a line or, in raw mode, for as long as `minBytes` and `readTimeout` say. */
  read(max: number, canWait: boolean): Step<Buffer> {
    const { mode, minBytes, readTimeout } = this.discipline;
    if (mode === 'raw' && minBytes === 0 && readTimeout === 0) return this.takeInput(max) ?? Buffer.alloc(0);
    if (mode === 'line' || minBytes === 1 || !canWait)
      return this.whenReadable(canWait, () => this.takeInput(max));
    return this.gather(max, minBytes, readTimeout > 0 ? toMicros(readTimeout) : Infinity);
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
    if (request === TCXONC) return this.controlFlow(argument);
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
    const { ixon, marks } = this.discipline;
    const count = ixon || marks !== 'none' ? this.sift(data) : this.store(data);
    if (this.input.isReadable) this.wake();
    return count;
  }

  /** `tcflow`. */
  protected controlFlow(action: unknown): void {
    const { startChar, stopChar } = this.discipline;
    if (action === TCOOFF || action === TCOON) this.flow.setSuspended(action === TCOOFF);
    else if (action === TCIOFF && stopChar !== 0) this.sendAhead(stopChar);
    else if (action === TCION && startChar !== 0) this.sendAhead(startChar);
  }

  protected discardInput(): void {
    this.input.discard();
    this.inputChanged();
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
  /** The output has been stopped, or may go on. */
  protected abstract flowChanged(): void;
  /** Sends a start or stop character, ahead of any output that waits. */
  protected abstract sendAhead(byte: number): void;

  /** As `store`, but looks out for the characters of flow control, and for those that could pass for a mark. */
  private sift(data: Buffer): number {
    const { discipline, input } = this;
    let start = 0;
    while (start < data.length) {
      let end = start + 1;
      if (input.takesNextLiterally || !this.flow.obey(data[start] as number, discipline)) {
        while (
          end < data.length &&
          data[end - 1] !== MARK &&
          !isFlowCharacter(data[end] as number, discipline)
        )
          end++;
        const count = this.store(data.subarray(start, end));
        if (start + count < end) return start + count;
        if (data[end - 1] === MARK && discipline.marks !== 'none')
          input.insert([MARK], this.scheduler.trace.cause, discipline);
      }
      start = end;
    }
    return start;
  }

  private store(data: Buffer): number {
    const echo: Echo = { column: this.column, bytes: [] };
    const count = this.input.receive(data, this.scheduler.trace.cause, this.discipline, echo);
    const shown = this.discipline.echo ? Math.min(echo.bytes.length, ECHO_LIMIT - this.intake.length) : 0;
    if (shown > 0) this.queueOutput(Buffer.from(echo.bytes.slice(0, shown)), undefined);
    return count;
  }

  /** Takes bytes as they come, until it has `least` or none has come for `gap`. If interrupted, it gives those it has. */
  private *gather(max: number, least: number, gap: Micros): Op<Buffer> {
    const { clock } = this.scheduler;
    const taken = new ByteQueue();
    let deadline = least === 0 ? clock.now + gap : Infinity;
    try {
      for (let isInTime = true; ; isInTime = yield* this.waiters.wait(deadline)) {
        const data = this.takeInput(max - taken.length);
        if (data) taken.push(data, undefined);
        if (data ? data.length === 0 || taken.length >= Math.min(least, max) : !isInTime) break;
        if (data) deadline = clock.now + gap;
      }
    } catch (error) {
      if (taken.length === 0 || !isErrno(error)) throw error;
    }
    return taken.take(max);
  }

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

  private setAttributes(attributes: TerminalAttributes): void {
    const { baud, dataBits, parity, stopBits, rtscts, ...discipline } = attributes;
    if (discipline.mode !== this.discipline.mode)
      this.input.changeMode(discipline.mode, this.scheduler.trace.cause);
    this.discipline = discipline;
    this.settings = { baud, dataBits, parity, stopBits, rtscts };
    if (!discipline.ixon) this.flow.start();
    this.writers.moveOn();
    this.inputChanged();
    this.wake();
  }

  private queueOutput(text: Buffer, task: string | undefined): void {
    this.column = columnAfter(this.column, text);
    this.intake.push(this.discipline.lfToCrLf ? withCrLf(text) : text, this.scheduler.trace.cause);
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
