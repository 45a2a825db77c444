import { inspect } from 'node:util';
import { checkSpelling, invalid } from '../../arguments.js';
import { MAX_BAUD, MIN_BAUD, type LineSettings, type ModemLines } from '../../hal/uart.js';
import type { Request } from '../../io/requests.js';

/** What a terminal does to the bytes that pass through it. */
export interface Discipline {
  /** `line` lets the user edit a line, and gives it to `read` once it is ended. `raw` gives bytes as they come. */
  mode: 'raw' | 'line';
  echo: boolean;
  /** On input, CR becomes LF. */
  crToLf: boolean;
  /** On output, LF becomes CR LF. */
  lfToCrLf: boolean;
}

export interface TerminalAttributes extends Discipline, LineSettings {}

export const MODES: Readonly<Record<Discipline['mode'], Readonly<Discipline>>> = {
  raw: { mode: 'raw', echo: false, crToLf: false, lfToCrLf: false },
  line: { mode: 'line', echo: true, crToLf: true, lfToCrLf: true },
};

interface Rule {
  readonly expected: string;
  allows(value: unknown): boolean;
}

function oneOf(...choices: unknown[]): Rule {
  const names = choices.map((choice) => inspect(choice));
  return {
    expected: `${names.slice(0, -1).join(', ')} or ${names.at(-1)}`,
    allows: (value) => choices.includes(value),
  };
}

const FLAG = oneOf(true, false);

const ATTRIBUTE_RULES: Readonly<Record<keyof TerminalAttributes, Rule>> = {
  mode: oneOf('raw', 'line'),
  echo: FLAG,
  crToLf: FLAG,
  lfToCrLf: FLAG,
  baud: {
    expected: `a whole number from ${MIN_BAUD} to ${MAX_BAUD}`,
    allows: (value) => Number.isInteger(value) && Number(value) >= MIN_BAUD && Number(value) <= MAX_BAUD,
  },
  dataBits: oneOf(5, 6, 7, 8),
  parity: oneOf('none', 'odd', 'even', 'mark', 'space'),
  stopBits: oneOf(1, 2),
  rtscts: FLAG,
};

/** Applies a caller's changes, or throws EINVAL. A `mode` brings its own echo and translation, unless they are given. */
export function changeAttributes(current: TerminalAttributes, changes: unknown): TerminalAttributes {
  const given = checked<TerminalAttributes>('attribute', changes, ATTRIBUTE_RULES);
  return { ...current, ...(given.mode && MODES[given.mode]), ...given };
}

/** The argument of `TIOCMSET`. The inputs are allowed, so that what `TIOCMGET` gave can be passed back. */
export function checkedModemLines(changes: unknown): { rts?: boolean; dtr?: boolean } {
  return checked('modem line', changes, { rts: FLAG, dtr: FLAG, cts: FLAG, dsr: FLAG });
}

function checked<Shape>(
  noun: string,
  changes: unknown,
  rules: Readonly<Record<string, Rule>>,
): Partial<Shape> {
  if (typeof changes !== 'object' || changes === null) throw invalid(`the ${noun}s`, 'an object', changes);
  const given = Object.entries(changes).filter(([, value]) => value !== undefined);
  for (const [key, value] of given) {
    const rule = Object.hasOwn(rules, key) ? rules[key] : undefined;
    if (!rule) {
      const names = Object.keys(rules);
      checkSpelling(changes, names);
      throw invalid(`each ${noun}`, `one of ${names.join(', ')}`, key);
    }
    if (!rule.allows(value)) throw invalid(key, rule.expected, value);
  }
  return Object.fromEntries(given) as Partial<Shape>;
}

// Rule Q6: the terminal calls as ioctl requests, with Linux's numbers.

export const TCGETS: Request<undefined, TerminalAttributes> = 0x5401;
export const TCSETS: Request<Partial<TerminalAttributes>, void> = 0x5402;
export const TCDRAIN: Request<undefined, void> = 0x5409;
export const TCFLSH: Request<number, void> = 0x540b;
/** ioctl: a serial port's modem lines. */
export const TIOCMGET: Request<undefined, ModemLines> = 0x5415;
/** ioctl: sets a serial port's RTS, DTR or both. */
export const TIOCMSET: Request<Partial<ModemLines>, void> = 0x5418;
/** On a virtual terminal's master: opens its slave, and gives the descriptor. */
export const TIOCGPTPEER: Request<undefined, number> = 0x5441;

/** What `tcflush` discards: unread input, unsent output, or both. */
export const TCIFLUSH = 0;
export const TCOFLUSH = 1;
export const TCIOFLUSH = 2;
