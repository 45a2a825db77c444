// DWARF's expressions, which say where a variable is. What cannot be worked out for certain counts as optimised out.

import { bytesOf, numberIn, type Bytes, type Target } from '../expression/values.js';
import { AT, holds, type Entry } from './entries.js';
import { DwarfReader } from './reader.js';

/** Stand among the indices of a call's locals: for its frame's address, and for its result or the address of that. */
export const FRAME_BASE = -1;
export const RESULT = { value: -2, address: -3 } as const;

const OP = {
  address: 0x03,
  load: 0x06,
  unsigned: 0x10,
  signed: 0x11,
  negate: 0x1f,
  not: 0x20,
  addConstant: 0x23,
  zero: 0x30,
  frameBase: 0x91,
  piece: 0x93,
  loadSized: 0x94,
  bytes: 0x9e,
  isValue: 0x9f,
  wasm: 0xed,
} as const;
/** What follows `OP.wasm`. The only global that holds a variable's address is the start of the thread-local ones. */
const WASM = { local: 0, global: 3 } as const;
/** The linker gives this address to a variable that it has dropped. */
const DROPPED = 0xffff_ffffn;

/** Only those whose low bits depend on nothing but their operands' low bits, since an expression does not say how wide those are. */
const BINARY: Readonly<Record<number, (a: bigint, b: bigint) => bigint>> = {
  0x1a: (a, b) => a & b,
  0x1c: (a, b) => a - b,
  0x1e: (a, b) => a * b,
  0x21: (a, b) => a | b,
  0x22: (a, b) => a + b,
  0x24: (a, b) => a << BigInt.asUintN(6, b),
  0x27: (a, b) => a ^ b,
};

export type Location = { address: number } | { bytes: Bytes };

/** The locals that an entry's expressions begin with, as do those of its pieces. */
export function localsOf(entry: Entry, at: number): number[] {
  return entry.locations(at).flatMap(({ expression }) =>
    // A byte of an operand may look like the start of one, which only makes for a needless hook.
    [...expression.keys()].flatMap((index) =>
      expression[index] === OP.wasm && expression[index + 1] === WASM.local
        ? new DwarfReader(expression, index + 2).number()
        : [],
    ),
  );
}

/** Gives the function that finds a variable of a given size. */
export function locator(variable: Entry): (target: Target, size: number) => Location {
  const [constant, locations] = [variable.get(AT.constant), variable.locations(AT.location)];
  return (target, size) => {
    if (Buffer.isBuffer(constant)) return { bytes: constant };
    if (typeof constant === 'number' || typeof constant === 'bigint')
      return { bytes: bytesOf(BigInt(constant), size) };
    const { expression } = locations.find((range) => holds(range, target.call?.address ?? 0)) ?? {};
    return expression ? evaluate(new DwarfReader(expression), target, size) : { bytes: [] };
  };
}

function evaluate(reader: DwarfReader, target: Target, size: number): Location {
  const pieces: (number | undefined)[] = [];
  /** An operand that is not known is undefined, and so is all that is worked out from it. */
  let stack: (bigint | undefined)[] = [];
  let [isValue, width] = [false, Infinity];
  const apply = (change: (top: bigint) => bigint | undefined): void => {
    const top = stack.pop();
    stack.push(top === undefined ? undefined : change(top));
  };
  const pushLocal = (index: number): void => {
    const bytes = target.call?.local(index);
    width = Math.min(width, bytes?.length ?? 0);
    stack.push(bytes && numberIn(bytes));
  };
  const load = (count: number): void => {
    width = Infinity;
    apply((address) => numberIn(target.read(Number(BigInt.asUintN(32, address)), count)));
  };
  const result = (count: number): Location => {
    const top = stack.pop();
    if (top === undefined) return { bytes: [] };
    return isValue
      ? { bytes: bytesOf(top, Math.min(count, width)) }
      : { address: Number(BigInt.asUintN(32, top)) };
  };
  while (reader.hasMore) {
    const op = reader.byte();
    const binary = BINARY[op];
    if (binary) {
      const right = stack.pop();
      apply((left) => (right === undefined ? undefined : binary(left, right)));
    } else if (op === OP.address) {
      const address = BigInt(reader.fixed(4));
      stack.push(address === DROPPED ? undefined : address);
    } else if (op === OP.frameBase || op === OP.addConstant) {
      const offset = reader.big(op === OP.frameBase);
      if (op === OP.frameBase) pushLocal(FRAME_BASE);
      apply((base) => base + offset);
    } else if (op === OP.wasm) {
      const kind = reader.byte();
      const index = kind === WASM.global ? reader.fixed(4) : reader.number();
      if (kind === WASM.local) pushLocal(index);
      else
        stack.push(
          kind === WASM.global && reader.bytes[reader.at] === OP.address
            ? BigInt(target.registers.threadLocals)
            : undefined,
        );
    } else if (op === OP.bytes) {
      stack.push(numberIn(reader.block(reader.number())));
      isValue = true;
    } else if (op === OP.piece) {
      const count = reader.number();
      const piece = result(count);
      const bytes = 'address' in piece ? target.read(piece.address, count) : piece.bytes;
      for (let index = 0; index < count; index++) pieces.push(bytes[index]);
      [stack, isValue, width] = [[], false, Infinity];
    } else if (op === OP.unsigned || op === OP.signed) stack.push(reader.big(op === OP.signed));
    else if (op >= OP.zero && op < OP.zero + 32) stack.push(BigInt(op - OP.zero));
    else if (op === OP.load || op === OP.loadSized) load(op === OP.load ? 4 : reader.byte());
    else if (op === OP.negate || op === OP.not) apply((top) => (op === OP.not ? ~top : -top));
    else if (op === OP.isValue) isValue = true;
    else return { bytes: pieces };
  }
  return pieces.length > 0 ? { bytes: pieces } : result(size);
}
