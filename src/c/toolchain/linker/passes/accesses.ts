// What passes need to get at the address of a load or a store.

import { defined } from '../../../../common/assert.js';
import { Reader } from '../binary.js';
import type { Body } from '../body.js';
import { F32, F64, I32, I64, OP, readOp, V128, type Access, type Instruction } from '../instructions.js';

/** Room for the operands above an address, of which an atomic exchange has two. */
const OPERANDS = [I32, I32, I64, I64, F32, F64, V128];

/** What an access adds to its address, and where that number lies. */
export function offsetOf(
  bytes: Buffer,
  { start }: Instruction,
): { offset: number; from: number; to: number } {
  const reader = new Reader(bytes, start);
  readOp(reader);
  reader.number(); // The alignment.
  return { from: reader.at, offset: reader.number(), to: reader.at };
}

/** Gives a function that puts an access's operands aside, so that what `write` adds finds the address on top. */
export function underOperands(body: Body): (access: Access, write: () => void) => void {
  const locals = OPERANDS.map((type) => body.addLocal(type));
  return ({ operands }, write) => {
    const saved = operands.map((type, index) => defined(locals[OPERANDS.indexOf(type) + index]));
    for (const local of saved.toReversed()) body.out.op(OP.localSet, local);
    write();
    for (const local of saved) body.out.op(OP.localGet, local);
  };
}
