import type { TerminalAttributes } from '../../../kernel/api.js';
import type { Call } from '../process.js';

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
/** The debug probe passes for a terminal in line mode, so that stdio sends it line by line. */
const PROBE = [1, 0, 0, 0, 115_200, 8, 0, 1, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0];
/** VTIME's unit in milliseconds, and its largest value. */
const [TENTH, MOST_TENTHS] = [100, 255];

function getter(fields: readonly Field[]): Call {
  return function* ({ sys, memory, descriptors, process }, fd, into) {
    const own = descriptors.get(fd);
    if (yield* process.probe.takes(own)) return memory.setInts(into, ...PROBE.slice(0, fields.length));
    const attributes = yield* sys.tcgetattr(own);
    attributes.readTimeout = Math.min(Math.ceil(attributes.readTimeout / TENTH), MOST_TENTHS);
    memory.setInts(
      into,
      ...fields.map(([name, values]) => values?.indexOf(attributes[name]) ?? Number(attributes[name])),
    );
  };
}

/** A rate of 0 keeps the present one. */
function setter(fields: readonly Field[]): Call {
  return ({ sys, memory, descriptors }, fd, at) => {
    const ints = memory.ints(at, fields.length);
    const entries = fields.map(([name, values], index) => [
      name,
      values ? values[ints[index] as number] : ints[index],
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
  terminal_drain: ({ sys, descriptors }, fd) => sys.tcdrain(descriptors.get(fd)),
  terminal_flush: ({ sys, descriptors }, fd, queue) => sys.tcflush(descriptors.get(fd), queue),
  *openpty({ sys, memory, descriptors }, into) {
    const [master, slave] = yield* sys.openpty();
    memory.setInts(into, yield* descriptors.adopt(master, {}), yield* descriptors.adopt(slave, {}));
  },
};
