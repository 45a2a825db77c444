// The words of what the sanitizers find in memory. Each begins with the name that clang's own have made known.

import { plural } from '../../../common/text.js';
import { Finding } from '../crash.js';
import { POISON_HEAP, type Act, type Block } from './heap.js';
import { describeBlock, type Described, type Objects } from './objects.js';

/** By each poison of libc/kernel.h: what an access to it is called, and where the object that was meant lies. */
const POISONS: Readonly<Record<number, [string, ('blockNear' | 'globalNear' | 'localNear')?]>> = {
  [POISON_HEAP]: ['heap-buffer-overflow', 'blockNear'],
  0xfd: ['heap-use-after-free', 'blockNear'],
  0xf9: ['global-buffer-overflow', 'globalNear'],
  0xf1: ['stack-buffer-overflow', 'localNear'],
  0xf2: ['stack-buffer-overflow', 'localNear'],
  0xf3: ['stack-buffer-overflow', 'localNear'],
  0xf5: ['stack-use-after-return', 'localNear'],
  0xf8: ['stack-use-after-scope', 'localNear'],
  0xca: ['dynamic-stack-buffer-overflow'],
};
/** As libc/kernel.h numbers them. */
const KINDS = ['read', 'write', 'update'];

export interface Access {
  readonly address: number;
  readonly size: number;
  readonly writes: boolean;
}

const describeAccess = ({ size, writes }: Access): string =>
  `a ${writes ? 'write' : 'read'} of ${plural(size, 'byte')}`;
const withSize = ({ name, size }: Described): string => `${name} (${plural(size, 'byte')})`;

function describePlace(address: number, object: Described | undefined): string {
  return object
    ? `offset ${address - object.start} of ${withSize(object)}`
    : `address 0x${(address >>> 0).toString(16)}`;
}

/** Its address is that of the first byte that is poisoned. */
export function badAccess(objects: Objects, access: Access, poison: number): Finding {
  const [kind, finder = 'at'] = POISONS[poison] ?? ['use-after-poison'];
  const object = objects[finder](access.address);
  return new Finding(
    `${kind}: ${describeAccess(access)} reaches ${describePlace(access.address, object)}`,
    object?.notes,
  );
}

export function misaligned(objects: Objects, access: Access): Finding {
  const object = objects.at(access.address);
  return new Finding(
    `misaligned address: ${describeAccess(access)} at ${describePlace(access.address, object)}`,
    object?.notes,
  );
}

/** @param block The one that began at `address`, if it is known. */
export function badFree(objects: Objects, call: string, address: number, block: Block | undefined): Finding {
  if (block)
    return new Finding(`double-free: ${call}() of a block that is free already`, describeBlock(block).notes);
  const object = objects.at(address);
  return new Finding(
    `bad-free: ${call}() of ${describePlace(address, object)}, which is not from malloc()`,
    object?.notes,
  );
}

export function overlap(objects: Objects, to: number, from: number, size: number): Finding {
  const what = `it copies ${plural(size, 'byte')} between places that are ${plural(Math.abs(to - from), 'byte')} apart`;
  return new Finding(`memcpy-param-overlap: ${what}, which only memmove may`, objects.at(to)?.notes);
}

/**
 * With a `size`, it is the byte at `offset` of a buffer that the program hands to the C library.
 * @param origin A variable's name, or a block's allocation.
 */
export function uninitialized(origin: string | Act | undefined, offset: number, size: number): Finding {
  const isBlock = typeof origin === 'object';
  const source = isBlock ? ', from a block' : origin ? `, from the variable ${origin}` : '';
  const notes = isBlock ? [{ text: `The block was allocated by ${origin.thread}`, trail: origin.trail }] : [];
  const what = size > 0 ? `byte ${offset} of ${size} was never set` : 'it was never set';
  return new Finding(`use of an uninitialized value${source}: ${what}`, notes);
}

export function race(
  objects: Objects,
  address: number,
  later: { kind: number; thread: string },
  earlier: Act & { kind: number },
): Finding {
  const object = objects.at(address);
  const place = object?.start === address ? withSize(object) : describePlace(address, object);
  const text = `Nothing orders this ${KINDS[later.kind]} by ${later.thread} after the ${KINDS[earlier.kind]} by ${earlier.thread}`;
  return new Finding(`data race on ${place}`, [{ text, trail: earlier.trail }, ...(object?.notes ?? [])]);
}
