import { StringDecoder } from 'node:string_decoder';
import { defined } from '../../../common/assert.js';
import type { Micros } from '../../../common/time.js';
import type { Cause, LineFault } from '../../../trace/events.js';
import { traceDrop } from '../../../trace/tracer.js';
import { POLLIN, POLLOUT } from '../../constants.js';
import type { Op } from '../../core/op.js';
import type { Scheduler } from '../../core/scheduler.js';
import { sleepUntil } from '../../core/wait-queue.js';
import { ErrnoError } from '../../errno.js';
import type { Impairments } from '../../hal/impairments.js';
import type { LineSettings, UartRegisters } from '../../hal/uart.js';
import type { SelectList } from '../../io/select/list.js';
import type { Kernel } from '../../kernel.js';
import { TCIOFF, TCION } from './attributes.js';
import { MARK } from './characters.js';
import { BUFFER_SIZE, HEADROOM } from './input.js';
import { Rs485Control, type Rs485 } from './rs485.js';
import { Terminal } from './terminal.js';

/** As in Linux, select calls a port writable once fewer bytes than this wait to be sent. */
const LOW_WATER = 256;

/** The lower half of a serial port's driver: moves bytes between the terminal's buffers and the UART. */
export class SerialTerminal extends Terminal {
  /** Absent until RS-485 mode is first asked for. */
  rs485: Rs485Control | undefined = undefined;
  /** Two, because a write may come between the bytes of an echoed character. */
  private writeDecoder: StringDecoder | undefined = undefined;
  private echoDecoder: StringDecoder | undefined = undefined;
  private drainers = 0;
  private isFull = false;
  /** Whether `ixoff` has asked the far end to pause. */
  private hasPausedPeer = false;
  /** A start or stop character that waits for the UART. */
  private urgent: { byte: number; cause: Cause } | undefined = undefined;

  constructor(
    scheduler: Scheduler,
    private readonly port: 'tty0' | 'tty1',
    private readonly uart: UartRegisters,
    private readonly selects: SelectList<SerialTerminal>,
    private readonly impairments: Impairments,
  ) {
    super(scheduler, `/dev/${port}`, port === 'tty0' ? 'line' : 'raw');
  }

  get readiness(): number {
    return (this.isReadable ? POLLIN : 0) | (this.isWritable ? POLLOUT : 0);
  }

  protected get settings(): Readonly<LineSettings> {
    return this.uart.settings;
  }

  protected set settings(settings: Readonly<LineSettings>) {
    this.uart.settings = settings;
    this.uart.setKeepsFaulty(this.discipline.marks === 'all' || this.discipline.onError !== 'drop');
  }

  private get isWritable(): boolean {
    return this.output.length < LOW_WATER && this.writers.isEmpty;
  }

  private get isDrained(): boolean {
    return this.output.length === 0 && this.writers.isEmpty && this.uart.transmitRoom > 0;
  }

  /** The interrupt handler: empties one FIFO, fills the other, and defers the rest. */
  serveInterrupt(): void {
    const { fault } = this.uart;
    const data = this.uart.takeReceived();
    if (data && this.discipline.cread && !this.rs485?.isDeaf)
      this.scheduler.defer(() => (fault ? this.deliverFault(fault, data) : this.deliver(data)));
    if (this.uart.transmitRoom === 0) return;
    const { isWritable } = this;
    this.fillTransmitter();
    const canMoveOn = !this.writers.isEmpty && this.room >= this.roomWanted;
    if (canMoveOn || this.isWritable !== isWritable || (this.drainers > 0 && this.isDrained))
      this.scheduler.defer(() => this.outputShrank());
  }

  /** Blocks until the last bit of all that was written has left. */
  *drain(): Op<void> {
    this.drainers++;
    try {
      while (!this.isDrained) yield* this.waiters.wait();
    } finally {
      this.drainers--;
    }
  }

  /** Blocks as `drain` does. */
  *beginBreak(): Op<void> {
    const { cause } = this.scheduler.trace;
    yield* this.drain();
    this.uart.setBreak(true, cause);
  }

  endBreak(): void {
    this.uart.setBreak(false, this.scheduler.trace.cause);
  }

  *sendBreak(span: Micros): Op<void> {
    yield* this.beginBreak();
    try {
      yield* sleepUntil(this.scheduler.clock.now + span);
    } finally {
      this.endBreak();
    }
  }

  setRs485(given: unknown, kernel: Kernel): Rs485 {
    if (!this.rs485)
      kernel.provide((this.rs485 = new Rs485Control(kernel.clock, this.uart, () => this.serveInterrupt())));
    const settings = this.rs485.configure(given);
    this.fillTransmitter();
    return settings;
  }

  /** The port is gone. A blocked `print` has no descriptor through which it would hear of that. */
  abandonWrites(): void {
    this.writers.abort(() => new ErrnoError('ENODEV', `${this.name} was removed`));
  }

  protected override shorten(count: number, least: number): number {
    return this.impairments.shorten(count, least);
  }

  protected wake(events?: number): void {
    this.waiters.wakeAll();
    this.selects.wake(this, events);
  }

  protected outputGrew(text: Buffer, task: string | undefined): void {
    if (this.port === 'tty0') this.traceConsole(text, task);
    this.fillTransmitter();
  }

  protected inputChanged(): void {
    const { backlog } = this.input;
    if (backlog >= BUFFER_SIZE - HEADROOM) this.isFull = true;
    else if (backlog <= BUFFER_SIZE - 2 * HEADROOM) this.isFull = false;
    this.uart.setThrottled(this.isFull);
    if (this.hasPausedPeer === (this.isFull && this.discipline.ixoff)) return;
    this.hasPausedPeer = !this.hasPausedPeer;
    this.controlFlow(this.hasPausedPeer ? TCIOFF : TCION);
  }

  protected override discardInput(): void {
    this.uart.clearReceiver();
    super.discardInput();
  }

  protected discardOutput(): void {
    this.output.discard();
    this.uart.clearTransmitter();
    this.fillTransmitter();
    this.outputShrank();
  }

  /** As on Linux, what is in the UART's FIFO leaves even after a stop. */
  protected flowChanged(): void {
    this.fillTransmitter();
    this.outputShrank();
  }

  protected sendAhead(byte: number): void {
    this.urgent = { byte, cause: this.scheduler.trace.cause };
    this.fillTransmitter();
  }

  /** Flow control is obeyed even when the buffer is full. */
  private deliver(data: Buffer): void {
    let lost = 0;
    for (let index = this.receive(data); index < data.length; index++)
      if (!this.flow.obey(defined(data[index]), this.discipline)) lost++;
    this.finishDelivery(lost);
  }

  private deliverFault(fault: LineFault, data: Buffer): void {
    const { discipline, input } = this;
    if (fault === 'break' && discipline.onBreak === 'ignore') return;
    if (fault === 'break' && discipline.onBreak === 'flush') {
      this.discardOutput();
      return this.discardInput();
    }
    const isMarked = fault === 'break' ? discipline.marks !== 'none' : discipline.marks === 'all';
    if (fault !== 'break' && !isMarked && discipline.onError === 'read') return this.deliver(data);
    if (input.backlog >= BUFFER_SIZE) return this.finishDelivery(data.length);
    input.insert(isMarked ? [MARK, 0, ...data] : [0], this.scheduler.trace.cause, discipline);
    this.wake();
    this.finishDelivery(0);
  }

  private finishDelivery(bytes: number): void {
    const { trace, board } = this.scheduler;
    traceDrop(trace, { board, port: this.port, bytes, reason: 'overrun', cause: trace.cause });
    this.inputChanged();
  }

  private outputShrank(): void {
    this.writers.moveOn();
    this.wake(POLLOUT);
  }

  /** A burst never mixes two writes, so each byte keeps its own cause. */
  private fillTransmitter(): void {
    const { urgent, uart } = this;
    if (this.rs485 && uart.transmitRoom > 0) {
      if (!urgent && (this.output.length === 0 || this.flow.isStopped)) return this.rs485.sent();
      if (!this.rs485.maySend()) return;
    }
    if (urgent && uart.transmitRoom > 0) {
      this.urgent = undefined;
      return uart.transmit(Buffer.of(urgent.byte), urgent.cause);
    }
    const { cause, firstChunkLength } = this.output;
    const count = this.flow.isStopped ? 0 : Math.min(firstChunkLength, uart.transmitRoom);
    if (count > 0) uart.transmit(this.output.take(count), cause);
  }

  private traceConsole(data: Buffer, task: string | undefined): void {
    const { trace, board } = this.scheduler;
    const id = trace.nextId();
    if (!trace.emitConsole) return;
    const decoder =
      task === undefined
        ? (this.echoDecoder ??= new StringDecoder())
        : (this.writeDecoder ??= new StringDecoder());
    const text = decoder.write(data);
    trace.emitConsole({ id, time: trace.time, type: 'console', board, task, cause: trace.cause, text });
  }
}
