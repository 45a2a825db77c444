import { FIONBIO, FIONREAD, MEMERASE, MEMGETINFO, TIOCMGET, TIOCMSET, type Op } from '../../../kernel/api.js';
import {
  TIOCGPTN,
  TIOCGRS485,
  TIOCOUTQ,
  TIOCSPTLCK,
  TIOCSRS485,
  WDIOC_KEEPALIVE,
  type Rs485,
} from '../../../kernel/api.js';
import { Refusal } from '../errno.js';
import type { Call, Caller } from '../process.js';

const [TCSBRK, TCXONC, TCSBRKP] = [0x5409, 0x540a, 0x5425];
const [TIOCMBIS, TIOCMBIC] = [0x5416, 0x5417];
const [DTR, RTS, CTS, CARRIER, DSR] = [0x2, 0x4, 0x20, 0x40, 0x100];
const [MEMLOCK, MEMUNLOCK, MEMGETBADBLOCK] = [0x40084d05, 0x40084d06, 0x40084d0b];
const [MTD_NORFLASH, MTD_CAP_NORFLASH] = [3, 0xc00];
/** The flags of `struct serial_rs485`. */
const RS485 = { enabled: 0x1, onSend: 0x2, afterSend: 0x4, receives: 0x10 };
/** In a request's number, as Linux's _IOC puts it there: the driver writes to the argument. */
const IOC_READ = 0x8000_0000;

function* setModemLines({ sys, memory }: Caller, fd: number, request: number, at: number): Op<void> {
  const bits = memory.int(at);
  const level = (line: number): boolean | undefined =>
    bits & line ? request !== TIOCMBIC : request === TIOCMSET ? false : undefined;
  yield* sys.ioctl(fd, TIOCMSET, { dtr: level(DTR), rts: level(RTS) });
}

/** As on Linux, RTS is high while the port sends unless the opposite alone is asked for. */
function rs485At({ memory }: Caller, at: number): Rs485 {
  const [flags = 0, delayBeforeSend = 0, delayAfterSend = 0] = memory.ints(at, 3).map((word) => word >>> 0);
  return {
    enabled: (flags & RS485.enabled) !== 0,
    rtsOnSend: (flags & (RS485.onSend | RS485.afterSend)) !== RS485.afterSend,
    receivesWhileSending: (flags & RS485.receives) !== 0,
    delayBeforeSend,
    delayAfterSend,
  };
}

function giveRs485({ memory }: Caller, at: number, settings: Rs485): void {
  const { enabled, rtsOnSend, receivesWhileSending, delayBeforeSend, delayAfterSend } = settings;
  const flags =
    RS485.enabled |
    (rtsOnSend ? RS485.onSend : RS485.afterSend) |
    (receivesWhileSending ? RS485.receives : 0);
  memory.setInts(at, enabled ? flags : 0, delayBeforeSend, delayAfterSend, 0, 0, 0, 0, 0);
}

/** For a user's driver: a request whose number gives a size gets those bytes, and any other gets the argument itself. */
function* askDriver({ sys, memory }: Caller, fd: number, request: number, argument: number): Op<number> {
  if (request >= 0xf000 && request <= 0xffff) throw new Refusal('ENOTTY');
  // Linux takes no notice of this one's pointer, so programs pass none.
  const isBare = request >>> 30 === 0 || (request === WDIOC_KEEPALIVE && argument === 0);
  const size = isBare ? 0 : (request >>> 16) & 0x3fff;
  const bytes = size > 0 ? memory.read(argument, size) : undefined;
  const result = yield* sys.ioctl(fd, request, bytes ?? argument);
  if (bytes && request & IOC_READ) memory.write(argument, bytes);
  return typeof result === 'number' ? result : 0;
}

export const deviceCalls: Record<string, Call> = {
  *ioctl(thread, own, signed, argument) {
    const { sys, memory, descriptors } = thread;
    const fd = descriptors.get(own);
    const request = signed >>> 0;
    switch (request) {
      case FIONREAD:
      case TIOCOUTQ:
      case TIOCGPTN:
        return memory.setInts(argument, Number(yield* sys.ioctl(fd, request)));
      case FIONBIO:
      case TIOCSPTLCK:
        return void (yield* sys.ioctl(fd, request, memory.int(argument)));
      case TIOCGRS485:
        return giveRs485(thread, argument, yield* sys.ioctl(fd, TIOCGRS485));
      case TIOCSRS485:
        return giveRs485(thread, argument, yield* sys.ioctl(fd, TIOCSRS485, rs485At(thread, argument)));
      case TIOCMGET: {
        const { dtr, rts, cts, dsr } = yield* sys.ioctl(fd, TIOCMGET);
        // A null-modem cable ties carrier detect to DSR.
        return memory.setInts(
          argument,
          (dtr ? DTR : 0) | (rts ? RTS : 0) | (cts ? CTS : 0) | (dsr ? DSR | CARRIER : 0),
        );
      }
      case TIOCMSET:
      case TIOCMBIS:
      case TIOCMBIC:
        return yield* setModemLines(thread, fd, request, argument);
      case TCXONC:
        return yield* sys.tcflow(fd, argument);
      case TCSBRK:
        return yield* argument === 0 ? sys.tcsendbreak(fd) : sys.tcdrain(fd);
      case TCSBRKP:
        return yield* sys.tcsendbreak(fd, argument * 100);
      case MEMGETINFO: {
        const { size, erasesize, writesize } = yield* sys.ioctl(fd, MEMGETINFO);
        return memory.setInts(argument, MTD_NORFLASH, MTD_CAP_NORFLASH, size, erasesize, writesize, 0, 0, 0);
      }
      case MEMERASE:
        return yield* sys.ioctl(fd, MEMERASE, {
          start: memory.int(argument),
          length: memory.int(argument + 4),
        });
      case MEMLOCK:
      case MEMUNLOCK:
      case MEMGETBADBLOCK:
        // The chip has neither locks nor bad blocks.
        return void (yield* sys.ioctl(fd, MEMGETINFO));
      default:
        return yield* askDriver(thread, fd, request, argument);
    }
  },
};
