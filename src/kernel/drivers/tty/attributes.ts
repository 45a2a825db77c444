import { inspect } from 'node:util';
import { either } from '../../../common/suggest.js';
import { checkSpelling, invalid } from '../../arguments.js';
import { MAX_BAUD, MIN_BAUD, XOFF, XON, type LineSettings, type ModemLines } from '../../hal/uart.js';
import type { Request } from '../../io/requests.js';

/** The flags of termios that have no other name here, as they start. Each does what it does on Linux. */
const SWITCHES = {
  cread: true,
  istrip: false,
  iuclc: false,
  igncr: false,
  inlcr: false,
  iutf8: true,
  ocrnl: false,
  onocr: false,
  onlret: false,
  olcuc: false,
  xtabs: false,
  isig: false,
  noflsh: false,
  iexten: true,
  echoe: true,
  echok: true,
  echoke: true,
  echoctl: true,
  echonl: false,
};

const control = (key: string): number => key.charCodeAt(0) ^ 0x40;

/** The keys that do something, as they start. 0 turns one off. All but the last two are those of termios. */
const KEYS = {
  startChar: XON,
  stopChar: XOFF,
  intrChar: control('C'),
  quitChar: control('\\'),
  suspChar: control('Z'),
  eraseChar: control('?'),
  weraseChar: control('W'),
  killChar: control('U'),
  reprintChar: control('R'),
  lnextChar: control('V'),
  eofChar: control('D'),
  eolChar: 0,
  eol2Char: 0,
  /** Terminal programs differ on what the Backspace key sends. */
  erase2Char: control('H'),
  /** Discards the line and starts a new one, as a shell would after SIGINT. */
  cancelChar: control('C'),
};

/** What a terminal does to the bytes that pass through it. */
export interface Discipline
  extends Record<keyof typeof SWITCHES, boolean>, Record<keyof typeof KEYS, number> {
  /** `line` lets the user edit a line, and gives it to `read` once it is ended. `raw` gives bytes as they come. */
  mode: 'raw' | 'line';
  echo: boolean;
  /** On input, CR becomes LF. */
  crToLf: boolean;
  /** On output, LF becomes CR LF. */
  lfToCrLf: boolean;
  /** VMIN: the bytes that a raw `read` waits for. */
  minBytes: number;
  /** VTIME, in milliseconds, or 0 for none: the silence that ends a raw `read`. With `minBytes`, it counts from the first byte. */
  readTimeout: number;
  /** A `stopChar` that arrives stops the output, and a `startChar` starts it again. Neither is read. */
  ixon: boolean;
  /** With `ixon`, any character starts the output again. */
  ixany: boolean;
  /** A serial port sends `stopChar` when its input buffer is nearly full, and `startChar` when there is room again. */
  ixoff: boolean;
  /** A break is read as a zero, is ignored (IGNBRK), or discards unread input and unsent output (BRKINT). */
  onBreak: 'read' | 'ignore' | 'flush';
  /** PARMRK: a break is read as 255 0 0, and 255 as 255 255. With `all`, a damaged byte is read too, behind 255 0. */
  marks: 'none' | 'breaks' | 'all';
  /** Unless it is marked, a damaged byte is dropped (INPCK and IGNPAR), read as a zero (INPCK) or read as it came. */
  onError: 'drop' | 'zero' | 'read';
}

export interface TerminalAttributes extends Discipline, LineSettings {}

/** As `cfmakeraw` leaves a terminal. */
const RAW = {
  mode: 'raw',
  echo: false,
  crToLf: false,
  lfToCrLf: false,
  minBytes: 1,
  readTimeout: 0,
  ixon: false,
  onBreak: 'read',
  marks: 'none',
  istrip: false,
  igncr: false,
  inlcr: false,
  isig: false,
  echonl: false,
  ocrnl: false,
  onocr: false,
  onlret: false,
  olcuc: false,
  xtabs: false,
} as const;

const MODES = { raw: RAW, line: { mode: 'line', echo: true, crToLf: true, lfToCrLf: true } } as const;

const FIRST_RAW: Discipline = { ...SWITCHES, ...KEYS, ...RAW, ixany: false, ixoff: false, onError: 'drop' };
const FIRST = { raw: FIRST_RAW, line: { ...FIRST_RAW, ...MODES.line } };

/** How a terminal starts. */
export function disciplineFor(mode: Discipline['mode']): Readonly<Discipline> {
  return FIRST[mode];
}

interface Rule {
  readonly expected: string;
  allows(value: unknown): boolean;
}

function oneOf(...choices: unknown[]): Rule {
  return {
    expected: either(choices.map((choice) => inspect(choice))),
    allows: (value) => choices.includes(value),
  };
}

function wholeFrom(least: number, most: number): Rule {
  return {
    expected: `a whole number from ${least} to ${most}`,
    allows: (value) => Number.isInteger(value) && Number(value) >= least && Number(value) <= most,
  };
}

const FLAG = oneOf(true, false);
const BYTE = wholeFrom(0, 255);

function forEachOf<Name extends string>(table: Record<Name, unknown>, rule: Rule): Record<Name, Rule> {
  return Object.fromEntries(Object.keys(table).map((name) => [name, rule])) as Record<Name, Rule>;
}

const ATTRIBUTE_RULES: Readonly<Record<keyof TerminalAttributes, Rule>> = {
  mode: oneOf('raw', 'line'),
  echo: FLAG,
  crToLf: FLAG,
  lfToCrLf: FLAG,
  baud: wholeFrom(MIN_BAUD, MAX_BAUD),
  dataBits: oneOf(5, 6, 7, 8),
  parity: oneOf('none', 'odd', 'even', 'mark', 'space'),
  stopBits: oneOf(1, 2),
  rtscts: FLAG,
  minBytes: BYTE,
  readTimeout: {
    expected: 'a number of milliseconds from 0 up',
    allows: (value) => Number.isFinite(value) && Number(value) >= 0,
  },
  ixon: FLAG,
  ixany: FLAG,
  ixoff: FLAG,
  onBreak: oneOf('read', 'ignore', 'flush'),
  marks: oneOf('none', 'breaks', 'all'),
  onError: oneOf('drop', 'zero', 'read'),
  ...forEachOf(SWITCHES, FLAG),
  ...forEachOf(KEYS, BYTE),
};

/** Applies a caller's changes, or throws EINVAL. A `mode` brings its own attributes, unless they are given. */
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
export const TCXONC: Request<number, void> = 0x540a;
export const TCFLSH: Request<number, void> = 0x540b;
/** ioctl: a serial port's modem lines. */
export const TIOCMGET: Request<undefined, ModemLines> = 0x5415;
/** ioctl: sets a serial port's RTS, DTR or both. */
export const TIOCMSET: Request<Partial<ModemLines>, void> = 0x5418;
/** Sends a break. It takes milliseconds, unlike Linux's. */
export const TCSBRKP: Request<number, void> = 0x5425;
/** ioctl: waits until the output has left, and begins a break. */
export const TIOCSBRK: Request<undefined, void> = 0x5427;
/** ioctl: ends the break. */
export const TIOCCBRK: Request<undefined, void> = 0x5428;
/** ioctl on a virtual terminal's master: the number N of its slave, /dev/pts/N. */
export const TIOCGPTN: Request<undefined, number> = 0x80045430;
/** ioctl on a master from /dev/ptmx: its slave cannot be opened until this is given `false`. */
export const TIOCSPTLCK: Request<boolean | number, void> = 0x40045431;
/** On a virtual terminal's master: opens its slave, and gives the descriptor. */
export const TIOCGPTPEER: Request<undefined, number> = 0x5441;

/** What `tcflush` discards: unread input, unsent output, or both. */
export const TCIFLUSH = 0;
export const TCOFLUSH = 1;
export const TCIOFLUSH = 2;

/** What `tcflow` does: suspends or resumes the output, or sends the character that asks the far end to. */
export const TCOOFF = 0;
export const TCOON = 1;
export const TCIOFF = 2;
export const TCION = 3;
