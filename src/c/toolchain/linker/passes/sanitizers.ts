// What the sanitizers need beside clang's instrumentation. The hooks are in libc/sanitizers.

import { TRAIL, TRAIL_BITS, type Sanitizer } from '../../../abi.js';
import type { Body, Pass } from '../body.js';
import type { Hooks } from '../hooks.js';
import {
  accessOf,
  I32,
  I64,
  isAtomic,
  isAtomicStore,
  isCall,
  OP,
  type Instruction,
} from '../instructions.js';
import type { SiteTable } from '../lines.js';
import { offsetOf, underOperands } from './accesses.js';

const LONG_ALIGNED = 3;

/** Keeps the word at TRAIL: each call adds its site to those of the calls that led to this function. */
export function keepTrail(sites: SiteTable, hooks: Hooks): Pass {
  const needsTrail = (instruction: Instruction): boolean =>
    isCall(instruction.op) && !/^__(?:asan_(?!mem)|ubsan_|msan_(?!mem))/.test(hooks.calledBy(instruction));
  return (body, next) => {
    if (!body.instructions.some(needsTrail)) return next;
    const { out } = body;
    const outer = body.addLocal(I64);
    const store = (change?: () => void): void => {
      out.op(OP.const, 0).op(OP.localGet, outer);
      change?.();
      out.add(OP.store64, LONG_ALIGNED, TRAIL);
    };
    return (instruction) => {
      if (body.place < 0) out.op(OP.const, 0).add(OP.load64, LONG_ALIGNED, TRAIL).op(OP.localSet, outer);
      // The library may go on after a callback, and allocate.
      else if (instruction.op === OP.return || body.place === body.instructions.length - 1) store();
      else if (needsTrail(instruction))
        store(() =>
          out
            .op(OP.const64, TRAIL_BITS)
            .add(OP.shiftLeft64)
            .op(OP.const64, sites.at(instruction) + 1)
            .add(OP.or64),
        );
      next(instruction);
    };
  };
}

/** Finds the volatile read of `count++` or `flags |= bit`: the next volatile access is a write at the same site. */
export function markUpdates(sites: SiteTable, hooks: Hooks): Pass {
  return (body, next) => {
    const volatiles = body.instructions.filter((each) => hooks.calledBy(each).includes('volatile'));
    const updates = new Set(
      volatiles.filter((read, index) => {
        const write = volatiles[index + 1];
        return (
          write &&
          !hooks.isSharedWrite(read) &&
          hooks.isSharedWrite(write) &&
          sites.at(read) === sites.at(write)
        );
      }),
    );
    return (instruction) =>
      next(updates.has(instruction) ? body.callOf(body.module.exported('update')) : instruction);
  };
}

/**
 * The other sanitizers take the `memory` sanitizer's accesses to its shadow for the program's. That does no harm, but
 * doubles the code, so those hooks go whose pointer is plainly a shadow's.
 */
export function dropShadowHooks(hooks: Hooks): Pass {
  return (body, next) => {
    const pointers = shadowPointers(body, hooks);
    return (instruction) => {
      const before = body.instructions[body.place - 1];
      const isShadows = before?.op === OP.localGet && pointers.has(before.operand);
      if (
        isShadows &&
        /^__(?:asan_(?:load|store)|tsan_(?:unaligned_)?(?:read|write))\d/.test(hooks.calledBy(instruction))
      )
        body.out.add(OP.drop);
      else next(instruction);
    };
  };
}

/** The locals that are set once, from what a hook has given. Without the optimiser, each value has a local to itself. */
function shadowPointers({ instructions }: Body, hooks: Hooks): Set<number> {
  const [pointers, set, setAgain] = [new Set<number>(), new Set<number>(), new Set<number>()];
  const follows = (place: number, ...ops: number[]): boolean =>
    ops.every((op, index) => instructions[place - ops.length + index]?.op === op);
  const hookAt = (place: number): string => (instructions[place] ? hooks.calledBy(instructions[place]) : '');
  for (const [place, { op, operand }] of instructions.entries()) {
    if (op !== OP.localSet && op !== OP.localTee) continue;
    (set.has(operand) ? setAgain : set).add(operand);
    // A shadow and its origin come back in a struct, whose two halves are loaded in turn.
    const isHalf =
      follows(place, OP.localGet, OP.load) &&
      [3, 6].some((back) => hookAt(place - back).startsWith('__msan_metadata'));
    const isOffset =
      follows(place, OP.localGet, OP.const, OP.add) && pointers.has(instructions[place - 3]?.operand ?? -1);
    if (isHalf || isOffset || hookAt(place - 1) === '__msan_get_context_state') pointers.add(operand);
  }
  return [...pointers].some((local) => setAgain.has(local)) ? new Set() : pointers;
}

/** A frame may hold what an earlier one has left unset. */
export const cleanFrames: Pass = (body, next) => {
  const { out, module } = body;
  const [pointer, stackPointer] = [body.addLocal(I32), module.exported('__stack_pointer')];
  return (instruction) => {
    if (instruction.op === OP.globalSet && instruction.operand === stackPointer) {
      out.op(OP.localTee, pointer).op(OP.localGet, pointer).op(OP.globalGet, stackPointer);
      body.writeCall(module.exported('stack_moves'));
    }
    next(instruction);
  };
};

/** What is to be told of the accesses of one function. */
export interface Watched {
  readonly loads: boolean;
  readonly stores: boolean;
  readonly atomics: boolean;
}

/** For the C library, which the compiler has not instrumented, and for a program's own file that was built without `memory`. */
export function watchedIn(
  sanitizers: readonly Sanitizer[],
  isLibrary: boolean,
  tracksBits: boolean,
): Watched {
  const loads = isLibrary && sanitizers.includes('address');
  return {
    loads,
    stores: loads || (sanitizers.includes('memory') && !tracksBits),
    atomics: sanitizers.includes('thread'),
  };
}

/** An atomic instruction synchronises whatever its memory order, since a board has one CPU. */
export function watchAccesses({ loads, stores, atomics }: Watched): Pass {
  return (body, next) => {
    // Locals take room on the engine's stack.
    if (!stores && !body.instructions.some(({ op }) => isAtomic(op))) return next;
    const { out, module } = body;
    const [atAddress, address] = [underOperands(body), body.addLocal(I32)];
    return (instruction) => {
      const { op } = instruction;
      const access = accessOf(op);
      const isOfVariable =
        !access?.writes && !isAtomic(op) && body.instructions[body.place - 1]?.op === OP.const;
      if (!access || isOfVariable) return next(instruction);
      const { offset } = offsetOf(module.bytes, instruction);
      const tell = (hook: string, size?: number): void =>
        atAddress(access, () => {
          out.op(OP.localTee, address).op(OP.localGet, address).op(OP.const, offset).add(OP.add);
          if (size) out.op(OP.const, size);
          body.writeCall(module.exported(hook));
        });
      if (access.writes ? stores : loads)
        tell(access.writes ? 'library_store' : 'library_load', access.writes);
      if (atomics && isAtomic(op) && !isAtomicStore(op)) tell('acquire');
      if (atomics && isAtomic(op) && access.writes) tell('release');
      next(instruction);
    };
  };
}
