// Traps for what a board's MMU would catch: null pointers, writes to constants, another chip's registers and a stack that
// overflows.

import { GUARD, PAGE_SIZE, STACK_LIMIT } from '../../../abi.js';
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

/** Where ESP32 and Cortex-M chips have their peripherals. */
const isRegister = (address: number): boolean =>
  (address >= 0x3ff0_0000 && address < 0x6010_0000) || (address >= 0xe000_0000 && address < 0xe010_0000);

/** For a register whose address the compiler has made the access's offset. Any other is left to the address sanitizer. */
export const trapRegisters: Pass = (body, next) => (instruction) => {
  const { out, module } = body;
  const { offset = 0 } = accessOf(instruction.op) ? offsetOf(module.bytes, instruction) : {};
  if (isRegister(offset) && offset >= module.pages * PAGE_SIZE) {
    // A constant is signed, so the address is made of two halves.
    out
      .op(OP.const, offset >>> 1)
      .op(OP.const, offset - (offset >>> 1))
      .add(OP.add);
    next(body.callOf(module.exported('peripheral')));
  }
  next(instruction);
};

/** The library's two helpers check their pointers, and are quicker than the engine with a few bytes. */
export const callBulkHelpers: Pass = (body, next) => (instruction) => {
  const { op } = instruction;
  if (op !== OP.memoryCopy && op !== OP.memoryFill) return next(instruction);
  const helper = body.module.exported(op === OP.memoryCopy ? 'copy' : 'fill');
  next(helper === body.code.index ? instruction : body.callOf(helper));
};

/** For FreeRTOS with no sanitizers, which counts what each task's own functions take of its stack. */
export const countStack: Pass = (body, next) => {
  const { out, module } = body;
  const stackPointer = module.exported('__stack_pointer');
  return (instruction) => {
    next(instruction);
    if (instruction.op !== OP.globalSet || instruction.operand !== stackPointer) return;
    out.op(OP.globalGet, stackPointer);
    next(body.callOf(module.exported('stack_moved')));
  };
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
