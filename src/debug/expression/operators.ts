// What C's operators do to values.

import { UsageError } from '../../common/usage-error.js';
import { declaration, DOUBLE, FLOAT, INT, integer, isAggregate, plain, pointerTo, sizeOf } from './types.js';
import type { IntegerType, RealType, Type } from './types.js';
import { addressOf, isTrue, memberOf, partOf, scalarOf, valueOf } from './values.js';
import type { Scalar, Target, Value } from './values.js';

const COMPARISONS: Readonly<Record<string, (a: Scalar, b: Scalar) => boolean>> = {
  '==': (a, b) => a === b,
  '!=': (a, b) => a !== b,
  '<': (a, b) => a < b,
  '>': (a, b) => a > b,
  '<=': (a, b) => a <= b,
  '>=': (a, b) => a >= b,
};

const ON_REALS: Readonly<Record<string, (a: number, b: number) => number>> = {
  '+': (a, b) => a + b,
  '-': (a, b) => a - b,
  '*': (a, b) => a * b,
  '/': (a, b) => a / b,
};

const ON_INTEGERS: Readonly<Record<string, (a: bigint, b: bigint) => bigint>> = {
  '+': (a, b) => a + b,
  '-': (a, b) => a - b,
  '*': (a, b) => a * b,
  '/': (a, b) => a / b,
  '%': (a, b) => a % b,
  '&': (a, b) => a & b,
  '|': (a, b) => a | b,
  '^': (a, b) => a ^ b,
  '<<': (a, b) => a << b,
  '>>': (a, b) => a >> b,
};

export const truth = (holds: boolean): Value => valueOf(INT, BigInt(holds));

/** What a pointer points to, or an array holds. */
function pointee(given: Type): Type | undefined {
  const type = plain(given);
  return type.kind === 'pointer' ? type.target : type.kind === 'array' ? type.element : undefined;
}

/** The type in which C computes with these, after its promotions. */
function commonType(...operands: Value[]): IntegerType | RealType {
  const types = operands.map(({ type }) => plain(type));
  const reals = types.filter((type) => type.kind === 'real');
  if (reals.length > 0) return reals.every(({ size }) => size === FLOAT.size) ? FLOAT : DOUBLE;
  const sizes = types.map((type) => (type.kind === 'integer' ? type.size : INT.size));
  const size = Math.max(INT.size, ...sizes);
  return integer(
    size,
    types.every((type, index) => sizes[index] !== size || (type.kind === 'integer' && type.isSigned)),
  );
}

export function binary(operator: string, left: Value, right: Value, target: Target): Value {
  if (operator === '@') return repeated(left, Number(scalarOf(right, target)));
  const isOnPointer = (operator === '+' || operator === '-') && (pointee(left.type) ?? pointee(right.type));
  if (isOnPointer) return onPointer(operator, left, right, target);
  const isShift = operator === '<<' || operator === '>>';
  const type = isShift ? commonType(left) : commonType(left, right);
  const [a, b] = [left, right].map((each) => scalarOf(valueOf(type, scalarOf(each, target)), target)) as [
    Scalar,
    Scalar,
  ];
  const [compare, onReals, onIntegers] = [COMPARISONS[operator], ON_REALS[operator], ON_INTEGERS[operator]];
  if (compare) return truth(compare(a, b));
  if (typeof a === 'number' && onReals) return valueOf(type, onReals(a, Number(b)));
  if (typeof a === 'number' || typeof b === 'number' || !onIntegers)
    throw new UsageError('Integer-only operation on a real number.');
  if (b === 0n && (operator === '/' || operator === '%')) throw new UsageError('Division by zero');
  if (isShift && (b < 0n || b >= 8 * type.size))
    throw new UsageError(`A shift by ${b} is undefined for ${type.name}.`);
  return valueOf(type, onIntegers(a, b));
}

function onPointer(operator: string, left: Value, right: Value, target: Target): Value {
  const [a, b] = [scalarOf(left, target), scalarOf(right, target)];
  const [element, other] = [pointee(left.type), pointee(right.type)];
  if (!element && operator === '+') return onPointer(operator, right, left, target);
  if (!element || typeof a === 'number' || typeof b === 'number' || (other && operator === '+'))
    throw new UsageError(`These cannot be the operands of "${operator}".`);
  const size = BigInt(sizeOf(element) || 1);
  if (other) return valueOf(INT, (a - b) / size);
  return valueOf(pointerTo(element), operator === '+' ? a + b * size : a - b * size);
}

function repeated(first: Value, count: number): Value {
  if (!Number.isInteger(count) || count < 1) throw new UsageError(`Invalid number ${count} of repetitions.`);
  return { type: { kind: 'array', element: first.type, count }, address: addressOf(first) };
}

export function unary(operator: string, operand: Value, target: Target): Value {
  if (operator === '*') return element(operand, 0, target);
  if (operator === '&') return valueOf(pointerTo(operand.type), BigInt(addressOf(operand)));
  if (operator === '!') return truth(!isTrue(operand, target));
  const scalar = scalarOf(operand, target);
  if (operator === '~' && typeof scalar === 'number')
    throw new UsageError('Integer-only operation on a real number.');
  return valueOf(commonType(operand), operator === '+' ? scalar : operator === '-' ? -scalar : ~scalar);
}

/** As in gdb, a plain number is taken for the address of an `int`. */
export function element(whole: Value, index: number, target: Target): Value {
  const { kind } = plain(whole.type);
  const type = pointee(whole.type) ?? INT;
  if (kind === 'function') return whole;
  if (kind === 'array') return partOf(whole, index * sizeOf(type), type);
  if (plain(type).kind === 'void' || kind === 'record' || kind === 'real')
    throw new UsageError('Attempt to take contents of a non-pointer value.');
  return { type, address: (Number(scalarOf(whole, target)) + index * sizeOf(type)) >>> 0 };
}

/** As in gdb, `.` and `->` mean the same. */
export function member(owner: Value, name: string, target: Target): Value {
  const record = pointee(owner.type) ? element(owner, 0, target) : owner;
  if (plain(record.type).kind !== 'record')
    throw new UsageError(`Attempt to extract a component of a value that is not a structure.`);
  const found = findMember(record, name, target);
  if (!found) throw new UsageError(`There is no member named ${name}.`);
  return referent(found, target);
}

function findMember(record: Value, name: string, target: Target): Value | undefined {
  const type = plain(record.type);
  const members = type.kind === 'record' ? type.members() : [];
  const own = members.find((each) => each.name === name);
  if (own) return memberOf(record, own, target);
  const nameless = members.filter((each) => each.name === undefined);
  return nameless.map((each) => findMember(memberOf(record, each, target), name, target)).find(Boolean);
}

/** What a C++ reference refers to, or else the value itself. */
export function referent(value: Value, target: Target): Value {
  const type = plain(value.type);
  return type.kind === 'pointer' && type.isReference && value.bytes?.length !== 0
    ? element(value, 0, target)
    : value;
}

export function cast(type: Type, value: Value, target: Target): Value {
  if (!isAggregate(type)) return valueOf(type, scalarOf(value, target));
  if (value.address === undefined) throw new UsageError(`Invalid cast to ${declaration(type)}.`);
  return { type, address: value.address };
}
