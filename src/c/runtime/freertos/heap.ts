import { defined } from '../../../common/assert.js';
import { roundUp } from '../../abi.js';

/** As heap_4 has them on a 32-bit CPU. */
const [HEADER, ALIGNMENT, SMALLEST_REST] = [8, 8, 16];

interface Extent {
  start: number;
  size: number;
}

/**
 * The accounts of FreeRTOS's heap: first fit, with free neighbours joined, so it fills and fragments as heap_4 does.
 * The blocks themselves are malloc's, which the sanitizers know.
 */
export class RtosHeap {
  private free = 0;
  private leastFree = 0;
  private allocations = 0;
  private frees = 0;
  private end = 0;
  /** The free extents, in order. */
  private readonly gaps: Extent[] = [];
  /** By the address of each block. */
  private readonly taken = new Map<number, Extent>();

  /** In the order of FreeRTOS's HeapStats_t. */
  get statistics(): number[] {
    const sizes = this.gaps.map(({ size }) => size).sort((a, b) => a - b);
    const [largest = 0, smallest = 0] = [sizes.at(-1), sizes[0]];
    return [this.free, largest, smallest, sizes.length, this.leastFree, this.allocations, this.frees];
  }

  /** Its last bytes mark its end, so that no block spans two regions. */
  addRegion(length: number): void {
    const size = length - (length % ALIGNMENT) - HEADER;
    if (size <= 0) return;
    this.gaps.push({ start: this.end, size });
    this.end += length;
    this.free += size;
    this.leastFree += size;
  }

  /** False if there is no room. */
  take(block: number, wanted: number): boolean {
    // The last block at this address may have gone to free().
    this.give(block);
    const needed = roundUp(wanted + HEADER, ALIGNMENT);
    const index = this.gaps.findIndex(({ size }) => size >= needed);
    const gap = this.gaps[index];
    if (!gap) return false;
    const size = gap.size - needed > SMALLEST_REST ? needed : gap.size;
    this.taken.set(block, { start: gap.start, size });
    gap.start += size;
    gap.size -= size;
    if (gap.size === 0) this.gaps.splice(index, 1);
    this.free -= size;
    this.leastFree = Math.min(this.leastFree, this.free);
    this.allocations++;
    return true;
  }

  give(block: number): void {
    const { gaps, taken } = this;
    const extent = taken.get(block);
    if (!extent) return;
    taken.delete(block);
    this.free += extent.size;
    this.frees++;
    const index = gaps.findLastIndex(({ start }) => start < extent.start) + 1;
    gaps.splice(index, 0, extent);
    for (const place of [index, index - 1]) {
      const gap = gaps[place];
      if (gap && gap.start + gap.size === gaps[place + 1]?.start)
        gap.size += defined(gaps.splice(place + 1, 1)[0]).size;
    }
  }
}
