// Between Linux's `struct termios` and the kernel's attributes.

import type { TerminalAttributes } from '../../kernel/api.js';

type Attributes = TerminalAttributes;
type NameOf<Value> = {
  [Name in keyof Attributes]: Value extends Attributes[Name] ? Name : never;
}[keyof Attributes];

export const TERMIOS_SIZE = 60;
/** Where the fields begin. */
const [INPUT, OUTPUT, CONTROL, LOCAL, KEYS] = [0, 4, 8, 12, 17];
const [VTIME, VMIN, VDISCARD] = [5, 6, 13];
const [IGNBRK, BRKINT, IGNPAR, PARMRK, INPCK] = [0o1, 0o2, 0o4, 0o10, 0o20];
const [CSIZE, CS6, CSTOPB, PARENB, PARODD, CMSPAR] = [0o60, 0o20, 0o100, 0o400, 0o1000, 0o10000000000];
const [HUPCL, CLOCAL] = [0o2000, 0o4000];
const [OPOST, ICANON, ECHOPRT, EXTPROC] = [0o1, 0o2, 0o2000, 0o200000];
/** VTIME's unit in milliseconds. */
export const TENTH = 100;
export const tenthsOf = (millis: number): number => Math.min(Math.ceil(millis / TENTH), 255);

/** The bits that each stand for one switch, by field. Those of the output count only with OPOST. */
const SWITCHES: readonly [field: number, Partial<Record<NameOf<boolean>, number>>][] = [
  [INPUT, { istrip: 0o40, inlcr: 0o100, igncr: 0o200, crToLf: 0o400, iuclc: 0o1000 }],
  [INPUT, { ixon: 0o2000, ixany: 0o4000, ixoff: 0o10000, iutf8: 0o40000 }],
  [OUTPUT, { olcuc: 0o2, lfToCrLf: 0o4, ocrnl: 0o10, onocr: 0o20, onlret: 0o40, xtabs: 0o14000 }],
  [CONTROL, { cread: 0o200, rtscts: 1 << 31 }],
  [LOCAL, { isig: 0o1, echo: 0o10, echoe: 0o20, echok: 0o40, echonl: 0o100, noflsh: 0o200 }],
  [LOCAL, { echoctl: 0o1000, echoke: 0o4000, iexten: 0o100000 }],
];

/** By their index in `c_cc`. */
const CHARACTERS: Partial<Record<NameOf<number>, number>> = {
  intrChar: 0,
  quitChar: 1,
  eraseChar: 2,
  killChar: 3,
  eofChar: 4,
  minBytes: VMIN,
  startChar: 8,
  stopChar: 9,
  suspChar: 10,
  eolChar: 11,
  reprintChar: 12,
  weraseChar: 14,
  lnextChar: 15,
  eol2Char: 16,
};

const entriesOf = <Name extends string>(table: Partial<Record<Name, number>>): [Name, number][] =>
  Object.entries(table) as [Name, number][];

function has(termios: Buffer, field: number, bits: number): boolean {
  return (termios.readInt32LE(field) & bits) === bits;
}

function put(termios: Buffer, field: number, bits: number, isOn: boolean): void {
  const flags = termios.readInt32LE(field);
  termios.writeInt32LE(isOn ? flags | bits : flags & ~bits, field);
}

/** The name of a flag that is set and that no terminal of a board has. */
export function missingFlagIn(termios: Buffer): string | undefined {
  return has(termios, LOCAL, ECHOPRT) ? 'ECHOPRT' : has(termios, LOCAL, EXTPROC) ? 'EXTPROC' : undefined;
}

/** A serial port's driver does not hang up, so it keeps CLOCAL set and HUPCL clear, as some of Linux's do. */
export function withoutModemControl(termios: Buffer): Buffer {
  put(termios, CONTROL, CLOCAL, true);
  put(termios, CONTROL, HUPCL, false);
  return termios;
}

/** All but the rate. The two keys that Linux lacks are turned off. */
export function attributesOf(termios: Buffer): Omit<Attributes, 'baud'> {
  const isSet = (field: number, bits: number): boolean =>
    has(termios, field, bits) && (field !== OUTPUT || has(termios, OUTPUT, OPOST));
  const switches = SWITCHES.flatMap(([field, bits]) =>
    entriesOf(bits).map(([name, bit]) => [name, isSet(field, bit)]),
  );
  const characters = entriesOf(CHARACTERS).map(([name, index]) => [name, termios[KEYS + index]]);
  const onError = !isSet(INPUT, INPCK) ? 'read' : isSet(INPUT, IGNPAR) ? 'drop' : 'zero';
  const parities = isSet(CONTROL, CMSPAR) ? (['space', 'mark'] as const) : (['even', 'odd'] as const);
  return {
    ...(Object.fromEntries([...switches, ...characters]) as Attributes),
    mode: isSet(LOCAL, ICANON) ? 'line' : 'raw',
    readTimeout: termios.readUInt8(KEYS + VTIME) * TENTH,
    erase2Char: 0,
    cancelChar: 0,
    onBreak: isSet(INPUT, IGNBRK) ? 'ignore' : isSet(INPUT, BRKINT) ? 'flush' : 'read',
    marks: !isSet(INPUT, PARMRK) ? 'none' : onError === 'zero' ? 'all' : 'breaks',
    onError,
    dataBits: (5 + (termios.readInt32LE(CONTROL) & CSIZE) / CS6) as Attributes['dataBits'],
    parity: isSet(CONTROL, PARENB) ? parities[isSet(CONTROL, PARODD) ? 1 : 0] : 'none',
    stopBits: isSet(CONTROL, CSTOPB) ? 2 : 1,
  };
}

/** Where several sets of bits mean the same, those of `last`, which the program set, stay. */
export function termiosOf(attributes: Attributes, last: Buffer | undefined, isPort: boolean): Buffer {
  const { mode, readTimeout, onBreak, marks, onError, dataBits, parity, stopBits } = attributes;
  const termios = last ? Buffer.from(last) : Buffer.alloc(TERMIOS_SIZE);
  if (!last && isPort) withoutModemControl(termios);
  if (!last) termios[KEYS + VDISCARD] = 0o17;
  const before = attributesOf(termios);
  for (const [field, bits] of SWITCHES) {
    for (const [name, bit] of entriesOf(bits).filter(([name]) => attributes[name] !== before[name])) {
      put(termios, field, bit, attributes[name]);
      if (field === OUTPUT && attributes[name]) put(termios, OUTPUT, OPOST, true);
    }
  }
  for (const [name, index] of entriesOf(CHARACTERS)) termios[KEYS + index] = attributes[name];
  termios[KEYS + VTIME] = tenthsOf(readTimeout);
  put(termios, LOCAL, ICANON, mode === 'line');
  put(termios, INPUT, IGNBRK, onBreak === 'ignore');
  if (onBreak !== 'ignore') put(termios, INPUT, BRKINT, onBreak === 'flush');
  put(termios, INPUT, PARMRK, marks !== 'none');
  put(termios, INPUT, INPCK, marks === 'all' || onError !== 'read');
  if (has(termios, INPUT, INPCK)) put(termios, INPUT, IGNPAR, marks !== 'all' && onError === 'drop');
  put(termios, CONTROL, CSIZE, false);
  put(termios, CONTROL, (dataBits - 5) * CS6, true);
  put(termios, CONTROL, CSTOPB, stopBits === 2);
  put(termios, CONTROL, PARENB, parity !== 'none');
  if (parity === 'none') return termios;
  put(termios, CONTROL, PARODD, parity === 'odd' || parity === 'mark');
  put(termios, CONTROL, CMSPAR, parity === 'mark' || parity === 'space');
  return termios;
}
