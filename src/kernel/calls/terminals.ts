import { wholeNumber } from '../arguments.js';
import { O_RDWR } from '../constants.js';
import { complete, type Op } from '../core/op.js';
import { TCDRAIN, TCFLSH, TCGETS, TCIOFLUSH, TCION, TCSBRKP, TCSETS } from '../drivers/tty/attributes.js';
import { TCXONC, TIOCGPTPEER, type TerminalAttributes } from '../drivers/tty/attributes.js';
import type { IoSystem } from '../io/io-system.js';
import { call, CallGroup } from './group.js';

/** The calls for serial ports and virtual terminals. On any other descriptor they give ENOTTY. */
export abstract class TerminalCalls extends CallGroup {
  /** Makes a virtual terminal in line mode. What the master writes is typed; what the slave writes, the master reads. */
  openpty(): Op<[master: number, slave: number]> {
    return call(this, 'openpty', undefined, ({ io }) => openPair(io));
  }

  tcgetattr(fd: number): Op<TerminalAttributes> {
    return call(this, 'tcgetattr', fd, ({ io }) => io.ioctl(fd, TCGETS, undefined));
  }

  /**
   * Changes the given attributes at once; `tcdrain` first lets earlier output leave at the old rate. A `mode` also
   * switches `echo`, `crToLf` and `lfToCrLf`, unless they are given: off for `raw`, on for `line`. As `cfmakeraw`
   * does, `raw` also resets `minBytes`, `readTimeout`, `ixon`, `onBreak` and `marks`.
   */
  tcsetattr(fd: number, changes: Partial<TerminalAttributes>): Op<void> {
    return call(this, 'tcsetattr', fd, ({ io }) => io.ioctl(fd, TCSETS, changes));
  }

  /** Blocks until all that was written has left the port. */
  tcdrain(fd: number): Op<void> {
    return call(this, 'tcdrain', fd, ({ io }) => io.ioctl(fd, TCDRAIN, undefined));
  }

  /** Discards unread input (`TCIFLUSH`), unsent output (`TCOFLUSH`) or both (`TCIOFLUSH`). */
  tcflush(fd: number, queue: number): Op<void> {
    return call(this, 'tcflush', fd, ({ io }) =>
      io.ioctl(fd, TCFLSH, wholeNumber('queue', queue, TCIOFLUSH)),
    );
  }

  /** Suspends (`TCOOFF`) or resumes (`TCOON`) the output, or sends the stop (`TCIOFF`) or start (`TCION`) character. */
  tcflow(fd: number, action: number): Op<void> {
    return call(this, 'tcflow', fd, ({ io }) => io.ioctl(fd, TCXONC, wholeNumber('action', action, TCION)));
  }

  /** Blocks until the output has left, and then while it holds the line low: for 250 ms, if `milliseconds` is 0 or left out. */
  tcsendbreak(fd: number, milliseconds = 0): Op<void> {
    return call(this, 'tcsendbreak', fd, ({ io }) => io.ioctl(fd, TCSBRKP, milliseconds));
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
