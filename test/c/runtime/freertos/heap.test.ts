import fc from 'fast-check';
import { expect, test } from 'vitest';
import { RtosHeap } from '../../../../src/c/runtime/freertos/heap.js';

test('a block takes a header and whole words, and never spans two regions', () => {
  const heap = new RtosHeap();
  for (const size of [108, 64]) heap.addRegion(size);
  expect([heap.take(1, 89), heap.take(1, 41), heap.take(2, 33), heap.take(3, 1)]).toEqual([
    false,
    true,
    true,
    true,
  ]);
  // The second would have left too little of its region to be a block, and has all of it.
  expect(heap.statistics).toEqual([24, 24, 24, 1, 24, 3, 0]);
});

test('in whatever order blocks are given back, the heap is whole again', () => {
  fc.assert(
    fc.property(fc.array(fc.tuple(fc.nat(15), fc.nat(900))), (steps) => {
      const heap = new RtosHeap();
      heap.addRegion(4104);
      for (const [block, size] of steps) {
        if (size % 3 === 0) heap.give(block);
        else heap.take(block, size);
      }
      for (const [block] of steps) heap.give(block);
      expect(heap.statistics.slice(0, 4)).toEqual([4096, 4096, 4096, 1]);
    }),
    { seed: 1 },
  );
});
