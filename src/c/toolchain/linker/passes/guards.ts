// Traps for what a board's MMU would catch: null pointers, writes to constants and a stack that overflows.

import { GUARD, STACK_LIMIT } from '../../../abi.js';
import { Writer } from '../binary.js';
import type { Pass } from '../body.js';
import { accessOf, I32, NO_RESULT, OP, WORD_ALIGNED } from '../instructions.js';
import { offsetOf, underOperands } from './accesses.js';

/** The compiler may address the first variable from a little before its start. */
const CONSTANTS_MARGIN = 256;

/**
 * Takes the lowest valid address off each pointer, and adds it to the instruction's offset. A valid pointer comes out the
 * same; a lower one wraps round, and the sum, which does not wrap, is out of bounds. A large offset is a variable's address.
 */
export function guardAccesses(writable: number): Pass {
  return (body, next) => {
    const { out, module } = body;
    const atAddress = underOperands(body);
    return (instruction) => {
      const access = accessOf(instruction.op);
      if (!access) return next(instruction);
      const { start, end } = instruction;
      const { offset, from, to } = offsetOf(module.bytes, instruction);
      if (offset >= GUARD) return next(instruction);
      const lowest = access.writes ? writable - CONSTANTS_MARGIN : GUARD;
      atAddress(access, () => out.op(OP.const, lowest).add(OP.sub));
      const moved = new Writer().copy(module.bytes, start, from).number(offset + lowest);
      next({ ...instruction, bytes: moved.copy(module.bytes, to, end).bytes });
    };
  };
}

/** The library's two helpers check their pointers, and are quicker than the engine with a few bytes. */
export const callBulkHelpers: Pass = (body, next) => (instruction) => {
  const { op } = instruction;
  if (op !== OP.memoryCopy && op !== OP.memoryFill) return next(instruction);
  const helper = body.module.exported(op === OP.memoryCopy ? 'copy' : 'fill');
  next(helper === body.index ? instruction : body.callOf(helper));
};

/** The comparison is signed, so that a frame larger than all memory fails it too. */
export const limitStack: Pass = (body, next) => {
  const { out, module } = body;
  const [pointer, stackPointer] = [body.addLocal(I32), module.exported('__stack_pointer')];
  return (instruction) => {
    if (instruction.op === OP.globalSet && instruction.operand === stackPointer) {
      out.op(OP.localTee, pointer).add(OP.const, 0, OP.load, WORD_ALIGNED, STACK_LIMIT);
      out.add(OP.lessThan, OP.if, NO_RESULT);
      next(body.callOf(module.exported('overflow')));
      out.add(OP.end).op(OP.localGet, pointer);
    }
    next(instruction);
  };
};
