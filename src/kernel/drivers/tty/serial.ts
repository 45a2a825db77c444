import { StringDecoder } from 'node:string_decoder';
import type { Cause } from '../../../trace/events.js';
import { traceDrop } from '../../../trace/tracer.js';
import { O_EXCL, O_NONBLOCK, O_RDWR, O_WRONLY, POLLIN, POLLOUT } from '../../constants.js';
import type { Op, Step } from '../../core/op.js';
import type { Scheduler } from '../../core/scheduler.js';
import { ErrnoError } from '../../errno.js';
import { IRQ } from '../../hal/interrupt-lines.js';
import type { LineSettings, UartRegisters } from '../../hal/uart.js';
import { Device, type Driver, type OpenFile } from '../../io/driver.js';
import { SelectList } from '../../io/select/list.js';
import type { Kernel } from '../../kernel.js';
import { checkedModemLines, MODES, TCDRAIN, TIOCMGET, TIOCMSET } from './attributes.js';
import { BUFFER_SIZE, HEADROOM } from './input.js';
import { isTerminalRequest, Terminal, TERMINAL_MEMORY } from './terminal.js';

/** As in Linux, select calls a port writable once fewer bytes than this wait to be sent. */
const LOW_WATER = 256;

/** Rule Q7: a port's device record. Its buffers are made on first use, and outlive every `close`. */
class SerialPort extends Device {
  terminal: SerialTerminal | undefined = undefined;

  constructor(
    private readonly kernel: Kernel,
    readonly port: 'tty0' | 'tty1',
    readonly uart: UartRegisters,
    driverNumber: number,
  ) {
    super(port === 'tty0' ? '/dev/tty0' : '/dev/tty1', driverNumber, 'character');
  }

  override removed(): void {
    this.kernel.interrupts.disconnect(IRQ[this.port]);
    this.kernel.memory.release('buffers', TERMINAL_MEMORY);
    this.terminal?.abandonWrites();
  }
}

/** Rule Q7: one driver for both serial ports. */
class SerialDriver implements Driver<SerialPort, SerialPort> {
  readonly name = 'serial';
  readonly kind = 'serial';
  readonly copiesData = true;
  readonly selects = new SelectList<SerialTerminal>(readinessOf, causeOf);

  constructor(private readonly scheduler: Scheduler) {}

  open(port: SerialPort): SerialPort {
    return port;
  }

  create(port: SerialPort, _path: string, flags: number): SerialPort {
    if (flags & O_EXCL) throw new ErrnoError('EEXIST', port.name);
    return port;
  }

  close(): void {}

  delete(): void {
    throw new ErrnoError('EPERM');
  }

  read({ handle, flags }: OpenFile<SerialPort>, max: number): Step<Buffer> {
    return this.terminalOf(handle).read(max, !(flags & O_NONBLOCK));
  }

  write({ handle, flags }: OpenFile<SerialPort>, data: Buffer): Step<number> {
    return this.terminalOf(handle).write(data, !(flags & O_NONBLOCK));
  }

  ioctl({ handle }: OpenFile<SerialPort>, request: number, argument: unknown): Step<unknown> {
    const terminal = this.terminalOf(handle);
    if (request === TCDRAIN) return terminal.drain();
    if (request === TIOCMGET) return handle.uart.modemLines;
    if (request === TIOCMSET) return handle.uart.setOutputs(checkedModemLines(argument));
    if (isTerminalRequest(request)) return terminal.ioctl(request, argument);
    return this.selects.ioctl(terminal, request, argument);
  }

  terminalOf(port: SerialPort): SerialTerminal {
    return (port.terminal ??= new SerialTerminal(this.scheduler, port.port, port.uart, this.selects));
  }
}

function readinessOf(terminal: SerialTerminal): number {
  return terminal.readiness;
}

function causeOf(terminal: SerialTerminal, found: number): Cause {
  return found & POLLIN ? terminal.input.cause : undefined;
}

/** Adds /dev/tty0 and /dev/tty1, and makes the first the console and descriptors 0, 1 and 2. */
export function initSerial(kernel: Kernel, uarts: readonly [UartRegisters, UartRegisters]): void {
  const { io } = kernel;
  const driver = new SerialDriver(kernel.scheduler);
  const driverNumber = io.drivers.register(driver);
  const tty0 = new SerialPort(kernel, 'tty0', uarts[0], driverNumber);
  addPort(kernel, driver, tty0);
  addPort(kernel, driver, new SerialPort(kernel, 'tty1', uarts[1], driverNumber));
  const fd = io.adopt(tty0, tty0, O_RDWR, tty0.name);
  io.dup(fd);
  io.dup(fd);
  kernel.console = { device: tty0, handle: tty0, flags: O_WRONLY, name: tty0.name };
}

/** Rule Q10: the init routine connects the handler. */
function addPort({ io, interrupts, memory }: Kernel, driver: SerialDriver, port: SerialPort): void {
  memory.reserve('buffers', TERMINAL_MEMORY);
  io.addDevice(port);
  const serve = (): void => driver.terminalOf(port).serveInterrupt();
  interrupts.connect(IRQ[port.port], { device: port.port, serve });
}

/** The lower half of a serial port's driver: moves bytes between the terminal's buffers and the UART. */
class SerialTerminal extends Terminal {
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
