import { ByteQueue } from '../../../common/queues.js';
import type { Cause } from '../../../trace/events.js';
import {
  FIONREAD,
  O_NONBLOCK,
  O_RDWR,
  POLLERR,
  POLLHUP,
  POLLIN,
  POLLOUT,
  TIOCOUTQ,
} from '../../constants.js';
import type { Step } from '../../core/op.js';
import type { Scheduler } from '../../core/scheduler.js';
import { ErrnoError } from '../../errno.js';
import { DEFAULT_LINE, XOFF, XON, type LineSettings } from '../../hal/uart.js';
import { Device, Driver, type OpenFile } from '../../io/driver.js';
import { SelectList } from '../../io/select/list.js';
import type { Kernel } from '../../kernel.js';
import { TCDRAIN, TCFLSH, TCIOFF, TCION, TCOFLUSH, TCOOFF, TCSBRKP, TCXONC } from './attributes.js';
import { TCSETS, TIOCCBRK, TIOCGPTN, TIOCGPTPEER, TIOCSBRK, TIOCSPTLCK } from './attributes.js';
import { BUFFER_SIZE } from './input.js';
import { ECHO_LIMIT, isTerminalRequest, Terminal, TERMINAL_MEMORY } from './terminal.js';
import { hungUp, WriteQueue } from './write-queue.js';

/** Output is with the master as soon as it is written, and there is no line to break: these succeed and do nothing. */
const LINE_REQUESTS: readonly number[] = [TCDRAIN, TCSBRKP, TIOCSBRK, TIOCCBRK];

const PTMX = '/dev/ptmx';
/** How Linux starts one. */
const AS_ON_LINUX = { ixon: true, isig: true, iutf8: false, onError: 'read', baud: 38_400 };

/** /dev/pts/N, for as long as the terminal's master is open. */
class SlaveDevice extends Device {
  constructor(
    readonly terminal: VirtualTerminal,
    driverNumber: number,
  ) {
    super(terminal.name, driverNumber, 'character');
  }
}

/** Rule Q14: virtual terminals. Opening /dev/ptmx, or the kernel's own device, makes one and gives its master. */
class PtyDriver extends Driver<Device, Side> {
  readonly name = 'pty';
  readonly kind = 'pty';
  override readonly copiesData = true;
  override readonly selects = new SelectList<Side>(readinessOf, causeOf);
  private numbers: Set<number> | undefined = undefined;

  constructor(private readonly kernel: Kernel) {
    super();
  }

  open(device: Device): Side {
    if (device instanceof SlaveDevice) return device.terminal.openSlave();
    const { io, memory, scheduler } = this.kernel;
    memory.reserve('buffers', TERMINAL_MEMORY);
    let number = 0;
    while (this.numbers?.has(number)) number++;
    (this.numbers ??= new Set()).add(number);
    const terminal = new VirtualTerminal(scheduler, number, this.selects);
    terminal.isLocked = device.name === PTMX;
    if (terminal.isLocked) terminal.ioctl(TCSETS, AS_ON_LINUX);
    io.addDevice(new SlaveDevice(terminal, device.driverNumber));
    return terminal.master;
  }

  close({ handle: side }: OpenFile<Side>): void {
    const { io, memory } = this.kernel;
    const { terminal } = side;
    terminal.close(side);
    const device = side.isMaster && io.devices.find(terminal.name);
    if (device) io.devices.remove(device);
    if (terminal.master.isOpen || terminal.slaves > 0) return;
    memory.release('buffers', TERMINAL_MEMORY);
    this.numbers?.delete(terminal.number);
  }

  read({ handle: { terminal, isMaster }, flags }: OpenFile<Side>, max: number): Step<Buffer> {
    const canWait = !(flags & O_NONBLOCK);
    return isMaster ? terminal.readScreen(max, canWait) : terminal.read(max, canWait);
  }

  write({ handle: { terminal, isMaster }, flags }: OpenFile<Side>, data: Buffer): Step<number> {
    const canWait = !(flags & O_NONBLOCK);
    if (!terminal.master.isOpen) throw hungUp();
    return isMaster ? terminal.type(data, canWait) : terminal.write(data, canWait);
  }

  ioctl({ handle: side, device }: OpenFile<Side>, request: number, argument: unknown): Step<unknown> {
    const { terminal, isMaster } = side;
    if (isMaster && request === FIONREAD) return terminal.output.length;
    if (isMaster && request === TCFLSH) return argument === TCOFLUSH ? undefined : terminal.clearScreen();
    if (isMaster && request === TIOCGPTPEER) return this.openSlave(device, terminal);
    if (isMaster && request === TIOCGPTN) return terminal.number;
    if (isMaster && request === TIOCSPTLCK) return void (terminal.isLocked = Boolean(argument));
    if (request === TIOCOUTQ) return 0;
    if (isMaster && request === TCXONC) return terminal.controlTyping(argument);
    if (!LINE_REQUESTS.includes(request) && !isTerminalRequest(request))
      return this.selects.ioctl(side, request, argument);
    if (!terminal.master.isOpen) throw hungUp();
    return isTerminalRequest(request) ? terminal.ioctl(request, argument) : undefined;
  }

  private openSlave(device: Device, terminal: VirtualTerminal): number {
    const { io } = this.kernel;
    io.files.nextFree();
    return io.adopt(device, terminal.openSlave(), O_RDWR, terminal.name);
  }
}

function readinessOf(side: Side): number {
  return side.terminal.readiness(side);
}

function causeOf(side: Side, found: number): Cause {
  return side.terminal.causeOf(side, found);
}

export function initPty(kernel: Kernel): void {
  const { io } = kernel;
  io.addDevice(new Device('pty', io.drivers.register(new PtyDriver(kernel)), 'character'));
}

/** /dev/ptmx is added when a program first asks for it, so other boards spend no memory on it. */
export function addPtmxFor({ io }: Kernel, path: string): void {
  const device = path === PTMX && io.devices.find('pty');
  if (device) io.addDevice(new Device(PTMX, device.driverNumber, 'character'));
}

interface Side {
  readonly terminal: VirtualTerminal;
  readonly isMaster: boolean;
  /** A slave counts as open until it has been closed, so that its master waits for it. */
  isOpen: boolean;
}

/** A terminal whose keyboard and screen are another descriptor, the master. Programs use the slave. */
class VirtualTerminal extends Terminal {
  readonly master: Side = { terminal: this, isMaster: true, isOpen: true };
  readonly slave: Side = { terminal: this, isMaster: false, isOpen: true };
  /** How many open files the slave has. */
  slaves = 0;
  isLocked = false;
  /** Kept for `tcgetattr`; they change nothing. */
  protected settings: Readonly<LineSettings> = DEFAULT_LINE;
  private readonly typists: WriteQueue;
  /** What was echoed while the output was stopped. */
  private readonly withheld = new ByteQueue();
  private isTypingSuspended = false;
  private closedBy: Cause = undefined;

  constructor(
    scheduler: Scheduler,
    readonly number: number,
    private readonly selects: SelectList<Side>,
  ) {
    super(scheduler, `/dev/pts/${number}`, 'line');
    const { name } = this;
    const accept = (data: Buffer): number => (this.isTypingSuspended ? 0 : this.receive(data));
    this.typists = new WriteQueue(scheduler, { name, accept, writerLeft: () => this.wake() });
  }

  /** As on Linux, a stopped terminal takes no writes. */
  protected override get room(): number {
    return this.flow.isStopped ? 0 : super.room;
  }

  protected override get intake(): ByteQueue {
    return this.flow.isStopped ? this.withheld : this.output;
  }

  readiness({ isMaster }: Side): number {
    if (!isMaster && this.isHungUp) return POLLIN | POLLOUT | POLLHUP | POLLERR;
    const isReadable = isMaster ? this.output.length > 0 : this.isReadable;
    const isWritable = isMaster ? this.canType : this.room >= 2 && this.writers.isEmpty;
    return (isReadable ? POLLIN : 0) | (isWritable ? POLLOUT : 0) | (this.slave.isOpen ? 0 : POLLHUP);
  }

  causeOf({ isMaster }: Side, found: number): Cause {
    const source = isMaster ? this.output : this.input;
    return (found & POLLIN ? source.cause : undefined) ?? this.closedBy;
  }

  /** The master's read. As in Linux, it gets EIO once the slave is closed and all output has been read. */
  readScreen(max: number, canWait: boolean): Step<Buffer> {
    return this.whenReadable(canWait, () => this.takeOutput(max));
  }

  /** The master's write. It blocks while the input buffer is full, unless the slave is closed. */
  type(data: Buffer, canWait: boolean): Step<number> {
    if (!this.slave.isOpen && !this.canType) throw hungUp();
    return this.typists.write(data, canWait && this.slave.isOpen);
  }

  /** The master's `tcflow`. */
  controlTyping(action: unknown): void {
    if (action !== TCIOFF && action !== TCION) this.isTypingSuspended = action === TCOOFF;
    else if (!this.isTypingSuspended) this.receive(Buffer.of(action === TCIOFF ? XOFF : XON));
    this.inputChanged();
  }

  clearScreen(): void {
    this.output.discard();
    this.outputShrank();
  }

  openSlave(): Side {
    if (this.isLocked) throw new ErrnoError('EIO', 'its master has not unlocked it');
    this.slaves++;
    this.slave.isOpen = true;
    return this.slave;
  }

  /** Without its master, the slave reads an end of file, whatever was unread, and fails to write. */
  close(side: Side): void {
    if (!side.isMaster && --this.slaves > 0) return;
    side.isOpen = false;
    this.closedBy = this.scheduler.trace.cause;
    if (side.isMaster) {
      this.isHungUp = true;
      this.input.discard();
    }
    this.writers.abort();
    this.typists.abort();
    this.wake();
  }

  /** `events` are the slave's alone. */
  protected wake(events?: number): void {
    this.waiters.wakeAll();
    if (events === undefined) this.selects.wake(this.master);
    this.selects.wake(this.slave, events);
  }

  protected outputGrew(): void {
    this.waiters.wakeAll();
    this.selects.wake(this.master, POLLIN);
    this.selects.wake(this.slave, POLLOUT);
  }

  protected inputChanged(): void {
    this.typists.moveOn();
    this.selects.wake(this.master, POLLOUT);
  }

  /** What the slave wrote is already with the master. */
  protected discardOutput(): void {
    this.withheld.discard();
  }

  protected flowChanged(): void {
    const { withheld, output } = this;
    if (this.flow.isStopped) return;
    if (output.length < ECHO_LIMIT) output.push(withheld.take(withheld.length), this.scheduler.trace.cause);
    withheld.discard();
    this.writers.moveOn();
    this.wake();
  }

  protected sendAhead(byte: number): void {
    if (this.flow.isSuspended || this.output.length >= ECHO_LIMIT) return;
    this.output.push(Buffer.of(byte), this.scheduler.trace.cause);
    this.wake();
  }

  private get canType(): boolean {
    return this.input.backlog < BUFFER_SIZE && this.typists.isEmpty && !this.isTypingSuspended;
  }

  private takeOutput(max: number): Buffer | undefined {
    if (max > 0 && this.output.length === 0) {
      if (this.slave.isOpen) return undefined;
      throw hungUp();
    }
    const data = this.output.take(max);
    this.outputShrank();
    return data;
  }

  private outputShrank(): void {
    this.writers.moveOn();
    this.selects.wake(this.slave, POLLOUT);
  }
}
