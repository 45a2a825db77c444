import { StringDecoder } from 'node:string_decoder';
import { traceDrop } from '../../../trace/tracer.js';
import { POLLIN, POLLOUT } from '../../constants.js';
import type { Op } from '../../core/op.js';
import type { Scheduler } from '../../core/scheduler.js';
import { ErrnoError } from '../../errno.js';
import type { LineSettings, UartRegisters } from '../../hal/uart.js';
import type { SelectList } from '../../io/select/list.js';
import { MODES } from './attributes.js';
import { BUFFER_SIZE, HEADROOM } from './input.js';
import { Terminal } from './terminal.js';

/** As in Linux, select calls a port writable once fewer bytes than this wait to be sent. */
const LOW_WATER = 256;

/** The lower half of a serial port's driver: moves bytes between the terminal's buffers and the UART. */
export class SerialTerminal extends Terminal {
  /** Two, because a write may come between the bytes of an echoed character. */
  private writeDecoder: StringDecoder | undefined = undefined;
  private echoDecoder: StringDecoder | undefined = undefined;
  private drainers = 0;

  constructor(
    scheduler: Scheduler,
    private readonly port: 'tty0' | 'tty1',
    private readonly uart: UartRegisters,
    private readonly selects: SelectList<SerialTerminal>,
  ) {
    super(scheduler, `/dev/${port}`, port === 'tty0' ? MODES.line : MODES.raw);
  }

  get readiness(): number {
    return (this.input.isReadable ? POLLIN : 0) | (this.isWritable ? POLLOUT : 0);
  }

  protected get settings(): Readonly<LineSettings> {
    return this.uart.settings;
  }

  protected set settings(settings: Readonly<LineSettings>) {
    this.uart.settings = settings;
  }

  private get isWritable(): boolean {
    return this.output.length < LOW_WATER && this.writers.isEmpty;
  }

  private get isDrained(): boolean {
    return this.output.length === 0 && this.writers.isEmpty && this.uart.transmitRoom > 0;
  }

  /** The interrupt handler: empties one FIFO, fills the other, and defers the rest. */
  serveInterrupt(): void {
    const data = this.uart.takeReceived();
    if (data) this.scheduler.defer(() => this.deliver(data));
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

  /** The port is gone. A blocked `print` has no descriptor through which it would hear of that. */
  abandonWrites(): void {
    this.writers.abort(() => new ErrnoError('ENODEV', `${this.name} was removed`));
  }

  protected wake(): void {
    this.waiters.wakeAll();
    this.selects.wake(this);
  }

  protected outputGrew(text: Buffer, task: string | undefined): void {
    if (this.port === 'tty0') this.traceConsole(text, task);
    this.fillTransmitter();
  }

  protected inputChanged(): void {
    const { backlog } = this.input;
    if (backlog >= BUFFER_SIZE - HEADROOM) this.uart.setThrottled(true);
    else if (backlog <= BUFFER_SIZE - 2 * HEADROOM) this.uart.setThrottled(false);
  }

  protected discardOutput(): void {
    this.output.discard();
    this.outputShrank();
  }

  private deliver(data: Buffer): void {
    const { trace, board } = this.scheduler;
    const bytes = data.length - this.receive(data);
    traceDrop(trace, { board, port: this.port, bytes, reason: 'overrun', cause: trace.cause });
    this.inputChanged();
  }

  private outputShrank(): void {
    this.writers.moveOn();
    this.wake();
  }

  /** A burst never mixes two writes, so each byte keeps its own cause. */
  private fillTransmitter(): void {
    const { cause, firstChunkLength } = this.output;
    const count = Math.min(firstChunkLength, this.uart.transmitRoom);
    if (count > 0) this.uart.transmit(this.output.take(count), cause);
  }

  private traceConsole(data: Buffer, task: string | undefined): void {
    const { trace, board } = this.scheduler;
    const id = trace.nextId();
    if (!trace.emit) return;
    const decoder =
      task === undefined
        ? (this.echoDecoder ??= new StringDecoder())
        : (this.writeDecoder ??= new StringDecoder());
    const text = decoder.write(data);
    trace.emit({ id, time: trace.time, type: 'console', board, task, cause: trace.cause, text });
  }
}
