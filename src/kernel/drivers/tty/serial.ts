import type { Micros } from '../../../common/time.js';
import type { Cause } from '../../../trace/events.js';
import { duration } from '../../arguments.js';
import { O_EXCL, O_NONBLOCK, O_RDWR, O_WRONLY, POLLIN, TIOCOUTQ } from '../../constants.js';
import type { InterruptHandler } from '../../core/interrupt-table.js';
import type { Step } from '../../core/op.js';
import { ErrnoError } from '../../errno.js';
import { IRQ } from '../../hal/interrupt-lines.js';
import type { UartRegisters } from '../../hal/uart.js';
import { Device, Driver, type OpenFile } from '../../io/driver.js';
import { SelectList } from '../../io/select/list.js';
import type { Kernel } from '../../kernel.js';
import { checkedModemLines, TCDRAIN, TCSBRKP, TIOCCBRK, TIOCMGET, TIOCMSET, TIOCSBRK } from './attributes.js';
import { SerialTerminal } from './lower-half.js';
import { RS485_OFF, TIOCGRS485, TIOCSRS485 } from './rs485.js';
import { isTerminalRequest, TERMINAL_MEMORY } from './terminal.js';

/** As in Linux. */
const USUAL_BREAK: Micros = 250_000;

/** Rule Q7: a port's device record. Its buffers are made on first use, and outlive every `close`. */
class SerialPort extends Device implements InterruptHandler {
  terminal: SerialTerminal | undefined = undefined;
  openings = 0;

  constructor(
    private readonly driver: SerialDriver,
    readonly device: 'tty0' | 'tty1',
    readonly uart: UartRegisters,
    driverNumber: number,
  ) {
    super(device === 'tty0' ? '/dev/tty0' : '/dev/tty1', driverNumber, 'character');
  }

  serve(): void {
    this.driver.terminalOf(this).serveInterrupt();
  }

  override removed(): void {
    const { interrupts, memory } = this.driver.kernel;
    interrupts.disconnect(IRQ[this.device]);
    memory.release('buffers', TERMINAL_MEMORY);
    this.terminal?.abandonWrites();
  }
}

/** Rule Q7: one driver for both serial ports. */
class SerialDriver extends Driver<SerialPort, SerialPort> {
  readonly name = 'serial';
  readonly kind = 'serial';
  override readonly copiesData = true;
  override readonly selects = new SelectList<SerialTerminal>(readinessOf, causeOf);

  constructor(readonly kernel: Kernel) {
    super();
  }

  open(port: SerialPort): SerialPort {
    port.openings++;
    return port;
  }

  override create(port: SerialPort, _path: string, flags: number): SerialPort {
    if (flags & O_EXCL) throw new ErrnoError('EEXIST', port.name);
    return this.open(port);
  }

  /** As on Linux, the last one ends a break. */
  close({ handle }: OpenFile<SerialPort>): void {
    if (--handle.openings === 0) handle.terminal?.endBreak();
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
    if (request === TCSBRKP) return terminal.sendBreak(duration('milliseconds', argument) || USUAL_BREAK);
    if (request === TIOCSBRK) return terminal.beginBreak();
    if (request === TIOCCBRK) return terminal.endBreak();
    if (request === TIOCMGET) return handle.uart.modemLines;
    if (request === TIOCMSET) return handle.uart.setOutputs(checkedModemLines(argument));
    if (request === TIOCOUTQ) return terminal.output.length;
    if (request === TIOCGRS485) return { ...(terminal.rs485?.settings ?? RS485_OFF) };
    if (request === TIOCSRS485) return terminal.setRs485(argument, this.kernel);
    if (isTerminalRequest(request)) return terminal.ioctl(request, argument);
    return this.selects.ioctl(terminal, request, argument);
  }

  terminalOf(port: SerialPort): SerialTerminal {
    const { scheduler, platform } = this.kernel;
    return (port.terminal ??= new SerialTerminal(
      scheduler,
      port.device,
      port.uart,
      this.selects,
      platform.impairments,
    ));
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
  const driver = new SerialDriver(kernel);
  const driverNumber = io.drivers.register(driver);
  const tty0 = new SerialPort(driver, 'tty0', uarts[0], driverNumber);
  addPort(kernel, tty0);
  addPort(kernel, new SerialPort(driver, 'tty1', uarts[1], driverNumber));
  const fd = io.adopt(tty0, driver.open(tty0), O_RDWR, tty0.name);
  io.dup(fd);
  io.dup(fd);
  kernel.console = { device: tty0, handle: tty0, flags: O_WRONLY, name: tty0.name };
}

/** Rule Q10: the init routine connects the handler. */
function addPort({ io, interrupts, memory }: Kernel, port: SerialPort): void {
  memory.reserve('buffers', TERMINAL_MEMORY);
  io.addDevice(port);
  interrupts.connect(IRQ[port.device], port);
}
