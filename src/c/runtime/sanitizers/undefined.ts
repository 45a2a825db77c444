// Words for undefined behaviour, from what clang's code hands to libc/sanitizers/undefined.c.

import type { Memory } from '../memory.js';

/** A check's description begins with its place in the source. Its types follow. */
const PLACE_SIZE = 12;
const FLOAT = 1;

/** A type of C's, as clang describes it. */
class Type {
  /** In quotes. */
  readonly name: string;
  readonly bits: number;
  private readonly isFloat: boolean;
  private readonly isSigned: boolean;

  constructor(
    private readonly bytes: Buffer,
    at: number,
  ) {
    const detail = bytes.readUInt16LE(at + 2);
    this.isFloat = bytes.readUInt16LE(at) === FLOAT;
    this.isSigned = (detail & 1) === 1;
    this.bits = this.isFloat ? detail : 1 << (detail >> 1);
    this.name = bytes.toString('utf8', at + 4, bytes.indexOf(0, at + 4));
  }

  /** A value that is larger than a word comes by its address. */
  show(word: number): string {
    const { bytes, bits } = this;
    const own = bits > 32 ? bytes.subarray(word, word + bits / 8) : Buffer.from(Int32Array.of(word).buffer);
    if (this.isFloat)
      return bits > 64 ? 'a long double' : String(bits === 64 ? own.readDoubleLE() : own.readFloatLE());
    const value = BigInt(`0x${Buffer.from(own).reverse().toString('hex')}`);
    return String(this.isSigned ? BigInt.asIntN(bits, value) : BigInt.asUintN(bits, value));
  }
}

const OPERATORS: Readonly<Record<string, string>> = { add: '+', sub: '-', mul: '*', divrem: '/' };

export function describeUndefined(
  memory: Memory,
  kind: string,
  check: number,
  left: number,
  right: number,
): string {
  const type = (index = 0): Type => new Type(memory.bytes, memory.word(check + PLACE_SIZE + 4 * index));
  const operator = OPERATORS[kind.replace('_overflow', '')];
  if (operator === '/' && type().show(right) === '0') return 'division by zero';
  if (operator)
    return `signed integer overflow: ${type().show(left)} ${operator} ${type().show(right)} does not fit in ${type().name}`;
  switch (kind) {
    case 'negate_overflow':
      return `signed integer overflow: -(${type().show(left)}) does not fit in ${type().name}`;
    case 'shift_out_of_bounds':
      return `shift exponent out of range: a shift by ${type(1).show(right)} of ${type().name}, which has ${type().bits} bits`;
    case 'out_of_bounds':
      return `index out of bounds: ${type(1).show(left)} is no index of ${type().name}`;
    case 'float_cast_overflow':
      return `float cast overflow: ${type().show(left)} is outside the range of ${type(1).name}`;
    case 'vla_bound_not_positive':
      return `variable length array bound not positive: its length is ${type().show(left)}`;
    case 'type_mismatch_v1':
      return `misaligned address: ${type().name} needs a multiple of ${1 << memory.bytes.readUInt8(check + PLACE_SIZE + 4)}, and is at 0x${(left >>> 0).toString(16)}`;
    case 'load_invalid_value':
      return `invalid value: ${type().name} cannot be ${left}`;
    case 'invalid_builtin_abort':
      return 'invalid argument of a builtin, such as 0 for __builtin_clz';
    case 'missing_return':
      return 'missing return: a function with a result has reached its end';
    default:
      return 'unreachable code was reached: __builtin_unreachable(), or the return of a function that must not return';
  }
}
