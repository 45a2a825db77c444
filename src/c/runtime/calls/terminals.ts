import { defined } from '../../../common/assert.js';
import { isErrno, TIOCMSET, type Op, type TerminalAttributes } from '../../../kernel/api.js';
import { Refusal } from '../errno.js';
import type { Call, Caller } from '../process.js';
import { attributesOf, missingFlagIn, TERMIOS_SIZE, termiosOf, withoutModemControl } from '../termios.js';
import { TENTH, tenthsOf } from '../termios.js';

/** One int of a struct: the attribute that it holds and, unless that is a number, what each value stands for. */
type Field = readonly [name: keyof TerminalAttributes, values?: readonly unknown[]];

const FLAG = [false, true];
/** In the order of `struct k_terminal`. */
const TERMINAL: readonly Field[] = [
  ['mode', ['raw', 'line']],
  ['echo', FLAG],
  ['crToLf', FLAG],
  ['lfToCrLf', FLAG],
  ['baud'],
  ['dataBits'],
  ['parity', ['none', 'odd', 'even', 'mark', 'space']],
  ['stopBits'],
  ['rtscts', FLAG],
];
/** In the order of `struct k_discipline`. */
const DISCIPLINE: readonly Field[] = [
  ...TERMINAL,
  ['minBytes'],
  ['readTimeout'],
  ['ixon', FLAG],
  ['ixany', FLAG],
  ['ixoff', FLAG],
  ['startChar'],
  ['stopChar'],
  ['onBreak', ['read', 'ignore', 'flush']],
  ['marks', ['none', 'breaks', 'all']],
];

/** What a program last set on each terminal, by the terminal's id. */
class Settings {
  readonly last = new Map<string, { termios: Buffer; isHungUp: boolean }>();
}

/** The console of a board with no serial port passes for a terminal, so that stdio sends it line by line. */
function* attributesAt({ sys, descriptors }: Caller, fd: number): Op<TerminalAttributes> {
  const own = descriptors.get(fd);
  try {
    return yield* sys.tcgetattr(own);
  } catch (error) {
    if (!isErrno(error, 'ENOTTY') || (own !== 1 && own !== 2)) throw error;
    return { ...attributesOf(Buffer.alloc(TERMIOS_SIZE)), mode: 'line', baud: 115_200, dataBits: 8 };
  }
}

/** Both sides of a virtual terminal share it. */
function* idOf({ sys, descriptors }: Caller, fd: number): Op<string> {
  return descriptors.about(fd)?.slave ?? (yield* sys.statx(descriptors.get(fd))).id;
}

const isPort = (id: string): boolean => id.startsWith('/dev/tty');

function getter(fields: readonly Field[]): Call {
  return function* (thread, fd, into) {
    const attributes = yield* attributesAt(thread, fd);
    attributes.readTimeout = tenthsOf(attributes.readTimeout);
    const ints = fields.map(
      ([name, values]) => values?.indexOf(attributes[name]) ?? Number(attributes[name]),
    );
    thread.memory.setInts(into, ...ints);
  };
}

/** A rate of 0 keeps the present one. */
function setter(fields: readonly Field[]): Call {
  return ({ sys, memory, descriptors }, fd, at) => {
    const ints = memory.ints(at, fields.length);
    const entries = fields.map(([name, values], index) => [
      name,
      values ? values[defined(ints[index])] : ints[index],
    ]);
    const { baud, readTimeout, ...rest } = Object.fromEntries(entries) as Partial<TerminalAttributes>;
    return sys.tcsetattr(descriptors.get(fd), {
      ...rest,
      baud: baud || undefined,
      readTimeout: readTimeout && readTimeout * TENTH,
    });
  };
}

export const terminalCalls: Record<string, Call> = {
  terminal_get: getter(TERMINAL),
  terminal_set: setter(TERMINAL),
  discipline_get: getter(DISCIPLINE),
  discipline_set: setter(DISCIPLINE),
  *termios_get(thread, fd, into) {
    const { memory, process } = thread;
    const attributes = yield* attributesAt(thread, fd);
    const id = yield* idOf(thread, fd);
    const last = process.part(Settings).last.get(id);
    memory.write(into, termiosOf(attributes, last?.termios, isPort(id)));
    return last?.isHungUp ? 0 : attributes.baud;
  },
  *termios_set(thread, fd, at, baud) {
    const { sys, memory, descriptors, process } = thread;
    const own = descriptors.get(fd);
    const termios = memory.read(at, TERMIOS_SIZE);
    const missing = missingFlagIn(termios);
    if (missing) {
      yield* sys.warn(`tcsetattr() with ${missing} is not available on a board, and fails with EINVAL`);
      throw new Refusal('EINVAL');
    }
    yield* sys.tcsetattr(own, { ...attributesOf(termios), baud: baud || undefined });
    const id = yield* idOf(thread, fd);
    const { last } = process.part(Settings);
    const isHungUp = baud === 0;
    const wasHungUp = last.get(id)?.isHungUp ?? false;
    last.set(id, { termios: isPort(id) ? withoutModemControl(termios) : termios, isHungUp });
    if (isPort(id) && isHungUp !== wasHungUp)
      yield* sys.ioctl(own, TIOCMSET, { dtr: !isHungUp, rts: !isHungUp });
  },
  terminal_drain: ({ sys, descriptors }, fd) => sys.tcdrain(descriptors.get(fd)),
  terminal_flush: ({ sys, descriptors }, fd, queue) => sys.tcflush(descriptors.get(fd), queue),
  *openpty({ sys, memory, descriptors }, into) {
    const [master, slave] = yield* sys.openpty();
    const { id } = yield* sys.statx(slave);
    memory.setInts(
      into,
      yield* descriptors.adopt(master, { slave: id }),
      yield* descriptors.adopt(slave, {}),
    );
  },
};
