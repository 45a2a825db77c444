import type { Cause } from '../../../trace/events.js';
import { FIONREAD, O_NONBLOCK, O_RDWR } from '../../constants.js';
import type { Step } from '../../core/op.js';
import { ErrnoError } from '../../errno.js';
import { Device, type Driver, type OpenFile } from '../../io/driver.js';
import { SelectList } from '../../io/select/list.js';
import type { Kernel } from '../../kernel.js';
import { TCDRAIN, TCFLSH, TCOFLUSH, TIOCGPTPEER } from './requests.js';
import { isTerminalRequest, TERMINAL_MEMORY } from './terminal.js';
import { VirtualTerminal, type Side } from './virtual-terminal.js';
import { hungUp } from './write-queue.js';

/** Rule Q14: virtual terminals. Opening the device makes one, and gives its master. */
class PtyDriver implements Driver<Device, Side> {
  readonly name = 'pty';
  readonly kind = 'pty';
  readonly copiesData = true;
  readonly selects = new SelectList<Side>(readinessOf, causeOf);
  private made = 0;

  constructor(private readonly kernel: Kernel) {}

  open(): Side {
    this.kernel.memory.reserve('buffers', TERMINAL_MEMORY);
    return new VirtualTerminal(this.kernel.scheduler, `pty${this.made++}`, this.selects).master;
  }

  create(): Side {
    return this.open();
  }

  close({ handle: side }: OpenFile<Side>): void {
    const { terminal } = side;
    terminal.close(side);
    if (!terminal.master.isOpen && !terminal.slave.isOpen)
      this.kernel.memory.release('buffers', TERMINAL_MEMORY);
  }

  delete(): void {
    throw new ErrnoError('EPERM');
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
    if (request !== TCDRAIN && !isTerminalRequest(request))
      return this.selects.ioctl(side, request, argument);
    if (!terminal.master.isOpen) throw hungUp();
    // Output is with the master as soon as it is written, so there is never anything to drain.
    return request === TCDRAIN ? undefined : terminal.ioctl(request, argument);
  }

  private openSlave(device: Device, { slave, name }: VirtualTerminal): number {
    if (slave.isOpen) throw new ErrnoError('EBUSY', name);
    const fd = this.kernel.io.adopt(device, slave, O_RDWR, name);
    slave.isOpen = true;
    return fd;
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
