import { UsageError } from '../../../common/usage-error.js';
import type { Reader } from './binary.js';

export const OP = {
  unreachable: 0x00,
  block: 0x02,
  loop: 0x03,
  if: 0x04,
  end: 0x0b,
  brIf: 0x0d,
  brTable: 0x0e,
  call: 0x10,
  callIndirect: 0x11,
  localGet: 0x20,
  localSet: 0x21,
  localTee: 0x22,
  globalSet: 0x24,
  load: 0x28,
  store: 0x36,
  const: 0x41,
  lessThan: 0x48,
  below: 0x49,
  sub: 0x6b,
  or: 0x72,
  shiftRight: 0x76,
  select: 0x1b,
  memoryCopy: 0xfc0a,
  memoryFill: 0xfc0b,
} as const;

export const [I32, I64, F32, F64] = [0x7f, 0x7e, 0x7d, 0x7c];
export const NO_RESULT = 0x40;

const STORED = [I32, I64, F32, F64, I32, I32, I64, I64, I64];
/** Atomic stores and updates come in runs of seven widths. */
const ATOMIC_WIDTHS = [I32, I64, I32, I32, I64, I64, I64];

const within = (op: number, first: number, last: number): boolean => op >= first && op <= last;

/** One with a prefix has that in its high byte. */
export function readOp(reader: Reader): number {
  const first = reader.byte();
  return first >= 0xfc ? (first << 8) | reader.number() : first;
}

/** For an instruction that reaches memory: the types of its operands above the address. It writes if it has any. */
export function operandsOfAccess(op: number): number[] | undefined {
  if (within(op, 0x28, 0x35) || within(op, 0xfe10, 0xfe16)) return [];
  if (within(op, 0x36, 0x3e)) return [STORED[op - 0x36] as number];
  if (!within(op, 0xfe17, 0xfe4e)) return undefined;
  const type = ATOMIC_WIDTHS[(op - 0xfe17) % 7] as number;
  return op >= 0xfe48 ? [type, type] : [type];
}

/** Apart from accesses: calls, divisions, and whatever else a backtrace may stop at. */
export function mayStop(op: number): boolean {
  return op === OP.unreachable || within(op, 0x10, 0x13) || within(op, 0x6d, 0x70) || within(op, 0x7f, 0x82);
}

/** Structure, locals and constants, which a CPU has no instruction for. */
export function isFree(op: number): boolean {
  return within(op, 0x01, 0x03) || op === OP.end || within(op, 0x20, 0x22) || within(op, 0x41, 0x44);
}

/** Passes over what follows any instruction but an access. */
export function skipImmediates(reader: Reader, op: number): void {
  if (op === 0x43 || op === 0x44) reader.at += op === 0x43 ? 4 : 8;
  else if (op === OP.brTable) for (let left = reader.number(); left >= 0; left--) reader.number();
  else for (let left = countOfNumbers(op); left > 0; left--) reader.number();
}

function countOfNumbers(op: number): number {
  if ([0x11, 0x13, 0x1c, 0xfc08, 0xfc0a].includes(op) || within(op, 0xfe00, 0xfe02)) return 2;
  if (within(op, 0x02, 0x04) || within(op, 0x20, 0x26) || within(op, 0x3f, 0x42)) return 1;
  if ([0x0c, 0x0d, 0x10, 0x12, 0xfc09, 0xfc0b, 0xfe03].includes(op)) return 1;
  if (
    [0x00, 0x01, 0x05, 0x0b, 0x0f, 0x1a, 0x1b].includes(op) ||
    within(op, 0x45, 0xc4) ||
    within(op, 0xfc00, 0xfc07)
  )
    return 0;
  throw new UsageError(
    `error: a board's CPU has no SIMD or exceptions, and no instruction 0x${op.toString(16)}`,
  );
}
