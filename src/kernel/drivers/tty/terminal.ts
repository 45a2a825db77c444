import { defined } from '../../../common/assert.js';
import { ByteQueue } from '../../../common/queues.js';
import { toMicros, type Micros } from '../../../common/time.js';
import { FIONREAD, POLLIN } from '../../constants.js';
import type { Op, Step } from '../../core/op.js';
import type { Scheduler } from '../../core/scheduler.js';
import { WaitQueue } from '../../core/wait-queue.js';
import { ErrnoError, isErrno } from '../../errno.js';
import type { LineSettings } from '../../hal/uart.js';
import { changeAttributes, disciplineFor, TCFLSH, TCGETS, TCIFLUSH, TCOFLUSH } from './attributes.js';
import { TCIOFF, TCION, TCOOFF, TCOON, TCSETS, TCXONC } from './attributes.js';
import type { Discipline, TerminalAttributes } from './attributes.js';
import { isSignalKey, LF, MARK, narrowed } from './characters.js';
import { FlowControl, isFlowCharacter } from './flow-control.js';
import { BUFFER_SIZE, TerminalInput } from './input.js';
import { Echo } from './line-editor.js';
import { columnAfter, sizeOf, TAB_WIDTH, translatedOutput, widthOf } from './output.js';
import { WriteQueue, type Sink } from './write-queue.js';

/** What one terminal's buffers take of the board's RAM. */
export const TERMINAL_MEMORY = 2 * BUFFER_SIZE;
/** A blocking write that is larger than the buffer enters it in pieces of at most this size. */
const PIECE_SIZE = 1024;
/** Echo cannot wait, so it may overfill the output buffer up to here. Beyond that it is lost. */
export const ECHO_LIMIT = 2 * BUFFER_SIZE;

/** Linux reads through a buffer of this size, and stops at its end if `minBytes` is larger. */
const READ_CHUNK = 64;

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
  /** The bytes that the program has been told are there, so that no short read may withhold them. */
  private promised = 0;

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
  read(wanted: number, canWait: boolean): Step<Buffer> {
    const { mode, minBytes, readTimeout } = this.discipline;
    const max = mode === 'raw' && minBytes > READ_CHUNK ? Math.min(wanted, READ_CHUNK) : wanted;
    if (mode === 'raw' && minBytes === 0 && readTimeout === 0) return this.takeInput(max) ?? Buffer.alloc(0);
    if (mode === 'line' || minBytes === 1 || !canWait)
      return this.whenReadable(canWait, () => this.takeInput(max));
    return this.gather(max, minBytes, readTimeout > 0 ? toMicros(readTimeout) : Infinity);
  }

  /** Blocks until all of `data` is in the output buffer. */
  write(data: Buffer, canWait: boolean): Step<number> {
    return this.writers.write(canWait ? data : data.subarray(0, this.shorten(data.length, 1)), canWait);
  }

  /** Serves the requests for which `isTerminalRequest` holds. */
  ioctl(request: number, argument: unknown): unknown {
    if (request === FIONREAD) return (this.promised = this.input.available);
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
  protected receive(arrived: Buffer): number {
    const { discipline } = this;
    const data = narrowed(arrived, discipline);
    const echo = new Echo(discipline, this.column);
    const isPlain = !discipline.ixon && !discipline.isig && discipline.marks === 'none';
    const count = isPlain
      ? this.input.receive(data, this.scheduler.trace.cause, echo)
      : this.sift(data, echo);
    const shown = Math.min(echo.bytes.length, ECHO_LIMIT - this.intake.length);
    if (shown > 0) this.queueOutput(Buffer.from(echo.bytes.slice(0, shown)), undefined);
    if (this.input.isReadable) this.wake(POLLIN);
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

  /** How many of `count` bytes a call moves, where a fault may make that as few as `least`. */
  protected shorten(count: number, _least: number): number {
    return count;
  }

  /** Wakes the blocked tasks and the selects that may now go on. */
  protected abstract wake(events?: number): void;
  /** `text`, not yet translated, has been added to `output`. */
  protected abstract outputGrew(text: Buffer, task: string | undefined): void;
  /** The input buffer was read, emptied or put in another mode. */
  protected abstract inputChanged(): void;
  protected abstract discardOutput(): void;
  /** The output has been stopped, or may go on. */
  protected abstract flowChanged(): void;
  /** Sends a start or stop character, ahead of any output that waits. */
  protected abstract sendAhead(byte: number): void;

  /** Passes input on, but looks out for the keys of flow control and of signals, and for what could pass for a mark. */
  private sift(data: Buffer, echo: Echo): number {
    const { discipline, input } = this;
    const { cause } = this.scheduler.trace;
    const isSpecial = (byte: number): boolean =>
      isFlowCharacter(byte, discipline) || isSignalKey(byte, discipline);
    let start = 0;
    while (start < data.length) {
      let end = start + 1;
      if (input.takesNextLiterally || !this.obey(defined(data[start]), echo)) {
        while (end < data.length && data[end - 1] !== MARK && !isSpecial(defined(data[end]))) end++;
        const count = input.receive(data.subarray(start, end), cause, echo);
        if (start + count < end) return start + count;
        if (data[end - 1] === MARK && discipline.marks !== 'none') input.insert([MARK], cause, discipline);
      }
      start = end;
    }
    return start;
  }

  /** True if that is all that the byte is for. No terminal controls a program, so a signal's key sends no signal. */
  private obey(byte: number, echo: Echo): boolean {
    const { discipline } = this;
    if (this.flow.obey(byte, discipline)) return true;
    if (!isSignalKey(byte, discipline)) return false;
    if (!discipline.noflsh) {
      echo.bytes = [];
      this.input.discard();
      this.discardOutput();
    }
    this.flow.start();
    echo.addKey(byte);
    return true;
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
    const { input, promised } = this;
    const { mode, minBytes } = this.discipline;
    const least = Math.max(minBytes, promised);
    const data = input.take(mode === 'raw' ? this.shorten(Math.min(max, input.available), least) : max);
    this.promised = Math.max(0, promised - data.length);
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
    const { discipline, column } = this;
    this.column = columnAfter(column, text, discipline);
    this.intake.push(translatedOutput(text, column, discipline), this.scheduler.trace.cause);
    this.outputGrew(text, task);
  }

  /** A write that the buffer can hold enters it in one go, so that a killed task leaves no half line. */
  private wholePiece(data: Buffer): Buffer | undefined {
    const { discipline } = this;
    let piece = data;
    if (data.length > BUFFER_SIZE || sizeOf(data, discipline) > BUFFER_SIZE) {
      piece = data.subarray(0, discipline.xtabs ? PIECE_SIZE / TAB_WIDTH : PIECE_SIZE);
      piece = piece.subarray(0, piece.lastIndexOf(LF) + 1 || piece.length);
    }
    this.roomWanted = sizeOf(piece, discipline);
    return this.roomWanted <= this.room ? piece : undefined;
  }

  private fittingPart(data: Buffer): Buffer {
    const { room, discipline } = this;
    if (!discipline.lfToCrLf && !discipline.xtabs) return data.subarray(0, Math.max(0, room));
    let count = 0;
    for (let size = 0; count < data.length; count++) {
      size += widthOf(defined(data[count]), discipline);
      if (size > room) break;
    }
    return data.subarray(0, count);
  }
}
