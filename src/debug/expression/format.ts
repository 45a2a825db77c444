// Writes values as gdb does.

import { UsageError } from '../../common/usage-error.js';
import { referent } from './operators.js';
import {
  CHAR,
  declaration,
  isAggregate,
  isChar,
  plain,
  sizeOf,
  type IntegerType,
  type Plain,
  type PointerType,
} from './types.js';
import {
  contentOf,
  memberOf,
  numberIn,
  OptimisedOut,
  partOf,
  scalarOf,
  valueOf,
  type Target,
  type Value,
} from './values.js';

/** gdb's letters: hex, signed, unsigned, octal, binary, character, address, real, string, and hex with its zeros. */
export const FORMATS = 'xduotcafsz';

/** Of an array or a string, no more than so many elements are shown. More equal ones than `REPEATS` are counted. */
const [MOST_ELEMENTS, REPEATS] = [200, 10];
const ESCAPES: Readonly<Record<number, string>> = {
  7: 'a',
  8: 'b',
  9: 't',
  10: 'n',
  11: 'v',
  12: 'f',
  13: 'r',
  92: '\\',
};

export const hex = (number: number | bigint): string => `0x${number.toString(16)}`;

export class Formatter {
  /** @param letter One of `FORMATS`, or empty for each type's own. */
  constructor(
    private readonly target: Target,
    private readonly letter = '',
  ) {}

  /** As `print` shows it. A pointer's type is told too, unless the string shows it. */
  alone(value: Value): string {
    const { type } = value;
    const text = this.format(value);
    const isString = type.kind === 'pointer' && /^(?:const )?char$/.test(declaration(type.target));
    const isTold = plain(type).kind === 'pointer' && !isString && !this.letter && !text.startsWith('<');
    return isTold ? `(${declaration(type)}) ${text}` : text;
  }

  /** For an argument in a backtrace. */
  brief(value: Value): string {
    return isAggregate(value.type) ? '...' : this.format(value);
  }

  format(value: Value): string {
    try {
      return this.whole(value, plain(value.type));
    } catch (error) {
      if (!(error instanceof UsageError)) throw error;
      return error instanceof OptimisedOut ? '<optimized out>' : `<error: ${error.message}>`;
    }
  }

  /** `0x110a40 <counts+8>`. */
  address(address: number, isFunction = false): string {
    const symbol = this.target.symbolAt(address, isFunction);
    return symbol === undefined ? hex(address) : `${hex(address)} <${symbol}>`;
  }

  /** The string at an address, and how many bytes of it are shown. */
  stringAt(address: number): { text: string; size: number } {
    const bytes: number[] = [];
    const next = (): number => this.target.read(address + bytes.length, 1).readUInt8();
    while (bytes.length < MOST_ELEMENTS && next() !== 0) bytes.push(next());
    const isCut = next() !== 0;
    return { text: `${formatString(bytes)}${isCut ? '...' : ''}`, size: bytes.length + Number(!isCut) };
  }

  private whole(value: Value, type: Plain): string {
    if (type.kind === 'function')
      return `{${declaration(type)}}${value.address === undefined ? '' : ` ${this.address(value.address, true)}`}`;
    if (value.bytes?.length === 0 && value.address === undefined) throw new OptimisedOut();
    switch (type.kind) {
      case 'void':
        return 'void';
      case 'array':
        return this.array(value, type);
      case 'record': {
        if (type.size === undefined) return '<incomplete type>';
        const members = type.members().map((each) => {
          const label = each.isBase
            ? `<${declaration(each.type).replace(/^(?:struct|class) /, '')}>`
            : each.name;
          return `${label ? `${label} = ` : ''}${this.format(memberOf(value, each, this.target))}`;
        });
        return `{${members.join(', ') || '<No data fields>'}}`;
      }
      default:
        return this.scalar(value, type);
    }
  }

  private array(value: Value, { element, count }: Extract<Plain, { kind: 'array' }>): string {
    if (count === 0) return this.pointer(value.address ?? 0, { kind: 'pointer', target: element });
    const [size, isText] = [sizeOf(element), isChar(element) && (this.letter === '' || this.letter === 's')];
    const bytes = value.bytes ?? contentOf(value, this.target);
    const isWhole = bytes.length >= count * size && (Buffer.isBuffer(bytes) || !bytes.includes(undefined));
    if (isText && isWhole)
      return formatString(bytes.slice(0, bytes[count - 1] === 0 ? count - 1 : count) as number[]);
    const isRepeat = (first: number, other: number): boolean => {
      for (let at = 0; at < size; at++)
        if (bytes[first * size + at] !== bytes[other * size + at]) return false;
      return true;
    };
    const parts: string[] = [];
    let index = 0;
    for (let shown = 0; index < count && shown < MOST_ELEMENTS;) {
      const text = this.format(partOf(value, index * size, element));
      let repeats = 1;
      while (index + repeats < count && isRepeat(index, index + repeats)) repeats++;
      parts.push(repeats > REPEATS ? `${text} <repeats ${repeats} times>` : text);
      index += repeats > REPEATS ? repeats : 1;
      shown += repeats > REPEATS ? REPEATS : 1;
    }
    return `{${parts.join(', ')}${index < count ? '...' : ''}}`;
  }

  private scalar(value: Value, type: Extract<Plain, { kind: 'integer' | 'real' | 'pointer' }>): string {
    const { letter, target } = this;
    const [number, size] = [scalarOf(value, target), sizeOf(type)];
    if (letter === '' || letter === 's' || letter === 'f') {
      if (typeof number === 'number') return formatReal(number, size === 4 ? 9 : 17);
      if (type.kind === 'integer') return letter === 'f' ? String(number) : formatInteger(number, type);
      if (type.kind === 'pointer' && type.isReference)
        return `@${hex(number)}: ${this.format(referent(value, target))}`;
      return this.pointer(Number(number), type as PointerType);
    }
    const bits = numberIn(contentOf(letter === 'c' ? valueOf(CHAR, number) : value, target));
    switch (letter) {
      case 'x':
        return hex(bits);
      case 'z':
        return `0x${bits.toString(16).padStart(2 * size, '0')}`;
      case 'o':
        return bits === 0n ? '0' : `0${bits.toString(8)}`;
      case 't':
        return bits.toString(2);
      case 'a':
        return this.address(Number(bits));
      case 'c':
        return formatCharacter(type.kind === 'integer' && type.isSigned ? BigInt.asIntN(8, bits) : bits);
      default:
        return String(letter === 'd' ? BigInt.asIntN(8 * size, bits) : bits);
    }
  }

  private pointer(address: number, { target }: PointerType): string {
    const text = this.address(address, plain(target).kind === 'function');
    if (address === 0 || !isChar(target)) return text;
    try {
      return `${text} ${this.stringAt(address).text}`;
    } catch (error) {
      if (!(error instanceof UsageError)) throw error;
      return `${text} <error: ${error.message}>`;
    }
  }
}

function formatInteger(number: bigint, { isChar, isBool, enumerators }: IntegerType): string {
  if (isBool && number <= 1n) return String(number === 1n);
  if (!enumerators) return isChar ? formatCharacter(number) : String(number);
  const named = enumerators.find(({ value }) => value === number);
  const areFlags = enumerators.every(({ value }) => value >= 0n && (value & (value - 1n)) === 0n);
  if (named || !areFlags || number === 0n) return named?.name ?? String(number);
  const flags = enumerators.filter(({ value }) => value & number);
  const rest = flags.reduce((left, { value }) => left & ~value, number);
  return `(${[...flags.map(({ name }) => name), ...(rest ? [`unknown: ${hex(rest)}`] : [])].join(' | ')})`;
}

/** As C's `%.9g` and `%.17g`, whose digits tell any two floats or doubles apart. */
function formatReal(number: number, digits: number): string {
  if (!Number.isFinite(number)) return Number.isNaN(number) ? 'nan' : number < 0 ? '-inf' : 'inf';
  if (Object.is(number, -0)) return '-0';
  const [mantissa = '', power = ''] = number.toExponential(digits - 1).split('e');
  const trimmed = (text: string): string => (text.includes('.') ? text.replace(/\.?0+$/, '') : text);
  if (Number(power) >= -4 && Number(power) < digits)
    return trimmed(number.toFixed(digits - 1 - Number(power)));
  return `${trimmed(mantissa)}e${power.replace(/(?<=[+-])\d$/, '0$&')}`;
}

function escaped(byte: number, quote: string): string {
  const character = String.fromCharCode(byte);
  if (ESCAPES[byte] || character === quote) return `\\${ESCAPES[byte] ?? quote}`;
  return byte >= 32 && byte < 127 ? character : `\\${byte.toString(8).padStart(3, '0')}`;
}

const formatCharacter = (number: bigint): string => `${number} '${escaped(Number(number & 0xffn), "'")}'`;

function formatString(bytes: ArrayLike<number>): string {
  const parts: string[] = [];
  let [index, isInQuotes] = [0, false];
  for (let shown = 0; index < bytes.length && shown < MOST_ELEMENTS;) {
    const byte = bytes[index] ?? 0;
    let repeats = 1;
    while (bytes[index + repeats] === byte) repeats++;
    if (repeats > REPEATS) parts.push(`'${escaped(byte, "'")}' <repeats ${repeats} times>`);
    else parts.push(`${isInQuotes ? parts.pop()?.slice(0, -1) : '"'}${escaped(byte, '"').repeat(repeats)}"`);
    isInQuotes = repeats <= REPEATS;
    index += repeats;
    shown += repeats;
  }
  return `${parts.join(', ') || '""'}${index < bytes.length ? '...' : ''}`;
}
