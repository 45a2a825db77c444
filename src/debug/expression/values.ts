import { UsageError } from '../../common/usage-error.js';
import { plain, sizeOf, type Member, type Type } from './types.js';

/** Lowest first. One that is undefined, or past the end, has been optimised out. */
export type Bytes = Buffer | readonly (number | undefined)[];

/** It is in the program's memory, or has its bytes with it. If it has both, the bytes are what the memory once held. */
export interface Value {
  readonly type: Type;
  readonly address?: number | undefined;
  readonly bytes?: Bytes | undefined;
}

/** The running program that an expression is about. */
export interface Target {
  /** The call whose local variables are meant, and the address that it has come to. */
  readonly call: { readonly address: number; local(index: number): Buffer | undefined } | undefined;
  /** The thread's errno, and the address of its thread-local variables. */
  readonly registers: { readonly errno: number | undefined; readonly threadLocals: number };
  /** A view. Throws a UsageError for an address that the program does not have. */
  read(address: number, size: number): Buffer;
  /** Such as `counts+8`. Functions have addresses of their own, apart from the memory's. */
  symbolAt(address: number, isFunction: boolean): string | undefined;
}

/** Throws a UsageError if it cannot be evaluated. */
export type Expression = (target: Target) => Value;

export class OptimisedOut extends UsageError {
  constructor() {
    super('value has been optimized out');
  }
}

export function bytesOf(number: bigint, size: number): Buffer {
  return Buffer.from(
    BigInt.asUintN(8 * size, number)
      .toString(16)
      .padStart(2 * size, '0'),
    'hex',
  ).reverse();
}

/** Unsigned. */
export function numberIn(bytes: Buffer): bigint {
  return bytes.reduceRight((sum, byte) => (sum << 8n) | BigInt(byte), 0n);
}

export function contentOf({ type, address = 0, bytes }: Value, target: Target, size = sizeOf(type)): Buffer {
  if (!bytes) return target.read(address, size);
  if (bytes.length < size || (!Buffer.isBuffer(bytes) && bytes.slice(0, size).includes(undefined)))
    throw new OptimisedOut();
  return Buffer.from(bytes.slice(0, size) as Buffer);
}

/** It no longer follows the program's memory. */
export function snapshot(value: Value, target: Target): Value & { bytes: Bytes } {
  const isStored = !value.bytes && plain(value.type).kind !== 'function';
  return { ...value, bytes: isStored ? Buffer.from(contentOf(value, target)) : (value.bytes ?? []) };
}

export function partOf({ address, bytes }: Value, offset: number, type: Type): Value {
  // A flexible array lies past the bytes that were kept of its struct.
  const isKept = bytes && (address === undefined || (offset >= 0 && offset < bytes.length));
  return {
    type,
    address: address === undefined ? undefined : (address + offset) >>> 0,
    bytes: isKept ? bytes.slice(offset, offset + sizeOf(type)) : undefined,
  };
}

export function memberOf(record: Value, { type, offset, bitField }: Member, target: Target): Value {
  if (!bitField) return partOf(record, offset, type);
  const { shift, bits } = bitField;
  const [own, size] = [plain(type), Math.ceil((shift + bits) / 8)];
  const holder = partOf(record, offset, { kind: 'integer', name: '', size, isSigned: false });
  if (holder.bytes && (holder.bytes.length < size || [...holder.bytes].includes(undefined)))
    return { type, bytes: [] };
  const all = numberIn(contentOf(holder, target)) >> BigInt(shift);
  return valueOf(
    type,
    own.kind === 'integer' && own.isSigned ? BigInt.asIntN(bits, all) : BigInt.asUintN(bits, all),
  );
}

/** A real number is a `number`, and an integer or a pointer a `bigint`. */
export type Scalar = number | bigint;

/** Converts as C does. */
export function valueOf(given: Type, scalar: Scalar): Value {
  const [type, size] = [plain(given), sizeOf(given)];
  if (type.kind === 'real') {
    if (size > 8) throw new UsageError('The debugger cannot compute with a long double: cast it to double.');
    return {
      type: given,
      bytes: Buffer.from((size === 4 ? Float32Array : Float64Array).of(Number(scalar)).buffer),
    };
  }
  if (type.kind === 'integer' && type.isBool)
    return { type: given, bytes: bytesOf(BigInt(Number(scalar) !== 0), size) };
  if (typeof scalar === 'number' && !Number.isFinite(scalar))
    throw new UsageError(`${scalar} is no integer.`);
  return {
    type: given,
    bytes: bytesOf(typeof scalar === 'number' ? BigInt(Math.trunc(scalar)) : scalar, size),
  };
}

/** An array or a function stands for its address. */
export function scalarOf(value: Value, target: Target): Scalar {
  const type = plain(value.type);
  if (type.kind === 'array' || type.kind === 'function') return BigInt(addressOf(value));
  if (type.kind === 'record' || type.kind === 'void')
    throw new UsageError('Argument to arithmetic operation not a number or boolean.');
  const bytes = contentOf(value, target);
  if (type.kind === 'real')
    return type.size === 4 ? bytes.readFloatLE() : type.size === 8 ? bytes.readDoubleLE() : quadIn(bytes);
  return type.kind === 'integer' && type.isSigned
    ? BigInt.asIntN(8 * type.size, numberIn(bytes))
    : numberIn(bytes);
}

export function addressOf({ address, bytes }: Value): number {
  if (address !== undefined) return address;
  throw bytes?.length === 0
    ? new OptimisedOut()
    : new UsageError('Attempt to take address of value not located in memory.');
}

export const isTrue = (value: Value, target: Target): boolean => Number(scalarOf(value, target)) !== 0;

/** A `long double` has 128 bits, and is read to the precision of a double. */
function quadIn(bytes: Buffer): number {
  const [top, fraction] = [bytes.readUInt16LE(14), Number(numberIn(bytes.subarray(0, 14))) / 2 ** 112];
  const exponent = top & 0x7fff;
  const size = exponent === 0x7fff && fraction > 0 ? NaN : (1 + fraction) * 2 ** (exponent - 16383);
  return top >> 15 ? -size : size;
}
