import { wholeNumber } from '../arguments.js';
import { O_RDWR } from '../constants.js';
import { complete, type Op } from '../core/op.js';
import { TCDRAIN, TCFLSH, TCGETS, TCIOFLUSH, TCSETS, TIOCGPTPEER } from '../drivers/tty/attributes.js';
import type { TerminalAttributes } from '../drivers/tty/attributes.js';
import type { IoSystem } from '../io/io-system.js';
import { SocketCalls } from './socket-calls.js';

/** The calls for serial ports and virtual terminals. On any other descriptor they give ENOTTY. */
export class TerminalCalls extends SocketCalls {
  /** Makes a virtual terminal in line mode. What the master writes is typed; what the slave writes, the master reads. */
  openpty(): Op<[master: number, slave: number]> {
    return this.call('openpty', undefined, () => openPair(this.kernel.io));
  }

  tcgetattr(fd: number): Op<TerminalAttributes> {
    return this.call('tcgetattr', fd, () => this.kernel.io.ioctl(fd, TCGETS, undefined));
  }

  /**
   * Changes the given attributes at once; `tcdrain` first lets earlier output leave at the old rate. A `mode` also
   * switches `echo`, `crToLf` and `lfToCrLf`, unless they are given: off for `raw`, on for `line`.
   */
  tcsetattr(fd: number, changes: Partial<TerminalAttributes>): Op<void> {
    return this.call('tcsetattr', fd, () => this.kernel.io.ioctl(fd, TCSETS, changes));
  }

  /** Blocks until all that was written has left the port. */
  tcdrain(fd: number): Op<void> {
    return this.call('tcdrain', fd, () => this.kernel.io.ioctl(fd, TCDRAIN, undefined));
  }

  /** Discards unread input (`TCIFLUSH`), unsent output (`TCOFLUSH`) or both (`TCIOFLUSH`). */
  tcflush(fd: number, queue: number): Op<void> {
    return this.call('tcflush', fd, () =>
      this.kernel.io.ioctl(fd, TCFLSH, wholeNumber('queue', queue, TCIOFLUSH)),
    );
  }
}

function* openPair(io: IoSystem): Op<[number, number]> {
  const master = yield* io.open(io.service('pty'), '', O_RDWR);
  try {
    return [master, yield* complete(io.ioctl(master, TIOCGPTPEER, undefined))];
  } catch (error) {
    yield* complete(io.close(master));
    throw error;
  }
}
