import { defined } from '../../../common/assert.js';
import { UsageError } from '../../../common/usage-error.js';
import { Reader } from './binary.js';

export const OP = {
  unreachable: 0x00,
  block: 0x02,
  loop: 0x03,
  if: 0x04,
  end: 0x0b,
  br: 0x0c,
  brIf: 0x0d,
  brTable: 0x0e,
  return: 0x0f,
  call: 0x10,
  callIndirect: 0x11,
  drop: 0x1a,
  select: 0x1b,
  typedSelect: 0x1c,
  localGet: 0x20,
  localSet: 0x21,
  localTee: 0x22,
  globalGet: 0x23,
  globalSet: 0x24,
  load: 0x28,
  load64: 0x29,
  store: 0x36,
  store64: 0x37,
  const: 0x41,
  const64: 0x42,
  isZero: 0x45,
  lessThan: 0x48,
  below: 0x49,
  add: 0x6a,
  sub: 0x6b,
  multiply: 0x6c,
  shiftRight: 0x76,
  or64: 0x84,
  shiftLeft64: 0x86,
  memoryCopy: 0xfc0a,
  memoryFill: 0xfc0b,
} as const;

export const [I32, I64, F32, F64, V128] = [0x7f, 0x7e, 0x7d, 0x7c, 0x7b];
export const NO_RESULT = 0x40;
export const WORD_ALIGNED = 2;

const LOADS = [
  [0x28, 0x35],
  [0xfd00, 0xfd0a],
  [0xfd5c, 0xfd5d],
  [0xfe10, 0xfe16],
] as const;
const STORED = [I32, I64, F32, F64, I32, I32, I64, I64, I64];
const STORED_SIZES = [4, 8, 4, 8, 1, 2, 1, 2, 4];
/** Atomic stores and updates come in runs of seven widths. */
export const ATOMIC_WIDTHS = [I32, I64, I32, I32, I64, I64, I64];
const ATOMIC_SIZES = [4, 8, 1, 2, 1, 2, 4];

/** The bytes that follow a real or a vector constant, and a shuffle. */
const constantSize = (op: number): number =>
  op === 0x43 ? 4 : op === 0x44 ? 8 : within(op, 0xfd0c, 0xfd0d) ? 16 : 0;

const within = (op: number, first: number, last: number): boolean => op >= first && op <= last;

/** One with a prefix has that in its high byte. */
export function readOp(reader: Reader): number {
  const first = reader.byte();
  if (first < 0xfc) return first;
  const rest = reader.number();
  return (first << (rest > 0xff ? 16 : 8)) | rest;
}

export interface Access {
  /** The types of its operands above the address. */
  readonly operands: readonly number[];
  /** How many bytes. */
  readonly writes: number;
  /** Whether the number of a vector's lane follows its offset. */
  readonly hasLane?: true;
}

/** Every instruction of a program is asked about many times. */
function remembered<Answer>(answer: (op: number) => Answer): (op: number) => Answer {
  const plain = Array<{ answer: Answer } | undefined>(0x100).fill(undefined);
  return (op) => (op > 0xff ? answer(op) : (plain[op] ??= { answer: answer(op) }).answer);
}

/** For an instruction that reaches memory. */
export const accessOf = remembered((op): Access | undefined => {
  if (LOADS.some(([first, last]) => within(op, first, last))) return { operands: [], writes: 0 };
  if (within(op, 0x36, 0x3e))
    return { operands: [defined(STORED[op - 0x36])], writes: defined(STORED_SIZES[op - 0x36]) };
  if (op === 0xfd0b) return { operands: [V128], writes: 16 };
  if (within(op, 0xfd54, 0xfd5b))
    return { operands: [V128], writes: op >= 0xfd58 ? 1 << (op - 0xfd58) : 0, hasLane: true };
  if (!within(op, 0xfe17, 0xfe4e)) return undefined;
  const width = (op - 0xfe17) % 7;
  const type = defined(ATOMIC_WIDTHS[width]);
  return { operands: op >= 0xfe48 ? [type, type] : [type], writes: defined(ATOMIC_SIZES[width]) };
});

export const isAtomic = (op: number): boolean => within(op, 0xfe10, 0xfe4e);
export const isAtomicStore = (op: number): boolean => within(op, 0xfe17, 0xfe1d);
export const isCall = (op: number): boolean => op === OP.call || op === OP.callIndirect;
/** Structure, branches and traps: what may begin or end a run of instructions. */
export const isControl = (op: number): boolean => op <= OP.return && op !== 0x01;

/** Apart from accesses: calls, divisions, and whatever else a backtrace may stop at. */
export function mayStop(op: number): boolean {
  return op === OP.unreachable || within(op, 0x10, 0x11) || within(op, 0x6d, 0x70) || within(op, 0x7f, 0x82);
}

/** Structure, locals and constants, which a CPU has no instruction for. */
export function isFree(op: number): boolean {
  return within(op, 0x01, 0x03) || op === OP.end || within(op, 0x20, 0x22) || within(op, 0x41, 0x44);
}

/** The next instruction is never the one after it. */
export const endsRun = (op: number): boolean =>
  op === OP.unreachable || op === OP.br || op === OP.brTable || op === OP.return;

export const opensLabel = (op: number): boolean => within(op, OP.block, OP.if);

export interface Instruction {
  readonly op: number;
  /** Its first number, if it has one: a function, a global, a label's type and so on. */
  readonly operand: number;
  /** Where it lies in the module as that was read. */
  readonly start: number;
  readonly end: number;
  /** What to write in its place. */
  readonly bytes: Buffer | undefined;
}

export function decode(bytes: Buffer, code: { start: number; end: number }): Instruction[] {
  const instructions: Instruction[] = [];
  for (const reader = new Reader(bytes, code.start); reader.at < code.end;) {
    const start = reader.at;
    const op = readOp(reader);
    const size = constantSize(op);
    const count = size ? 0 : countOfNumbers(op);
    const operand = count > 0 ? reader.number() : 0;
    for (let left = op === OP.brTable ? operand + 1 : count - 1; left > 0; left--) reader.number();
    instructions.push({ op, operand, start, end: (reader.at += size), bytes: undefined });
  }
  return instructions;
}

const countOfNumbers = remembered((op): number => {
  const access = accessOf(op);
  if (access) return access.hasLane ? 3 : 2;
  if ([0x11, 0x1c, 0xfc08, 0xfc0a].includes(op) || within(op, 0xfe00, 0xfe02)) return 2;
  if (within(op, 0x02, 0x04) || within(op, 0x20, 0x26) || within(op, 0x3f, 0x42)) return 1;
  if ([0x0c, 0x0d, 0x0e, 0x10, 0xfc09, 0xfc0b, 0xfe03].includes(op) || within(op, 0xfd15, 0xfd22)) return 1;
  if ([0x00, 0x01, 0x0b, 0x0f, 0x1a, 0x1b].includes(op) || within(op, 0x45, 0xc4)) return 0;
  if (within(op, 0xfc00, 0xfc07) || within(op, 0xfd00, 0xfdff)) return 0;
  throw new UsageError(
    `error: a board's CPU has no instruction 0x${op.toString(16)}: build without exceptions or -m flags`,
  );
});
