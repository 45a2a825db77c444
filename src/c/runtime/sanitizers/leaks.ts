import { defined } from '../../../common/assert.js';
import { groupBy } from '../../../common/maps.js';
import { partitionPoint } from '../../../common/search.js';
import { plural } from '../../../common/text.js';
import { Finding } from '../crash.js';
import type { Block } from './heap.js';

const MOST_PLACES = 5;

/**
 * The blocks to which no pointer leads from `roots`. Any four bytes count as a pointer, also to a block's inside or its
 * end, since a leak that is missed does less harm than a false one.
 */
function unreachable(blocks: readonly Block[], roots: Buffer[], bytes: Buffer): Block[] {
  const sorted = blocks.toSorted((a, b) => a.start - b.start);
  const reached = new Set<Block>();
  const reach = (block: Block): void => {
    if (!reached.has(block)) roots.push(bytes.subarray(block.start, block.start + block.size));
    reached.add(block);
  };
  // What the C library allocates before the program's first line has no trail.
  for (const block of blocks) if (block.isKept || block.allocated.trail === 0n) reach(block);
  const lowest = sorted[0]?.start ?? Infinity;
  for (let root; (root = roots.pop());) {
    for (let at = 0; at + 4 <= root.length; at++) {
      const pointer = root.readInt32LE(at);
      if (pointer < lowest || pointer > bytes.length) continue;
      const below = partitionPoint(sorted.length, (index) => defined(sorted[index]).start <= pointer);
      const block = defined(sorted[below - 1]);
      if (pointer <= block.start + block.size) reach(block);
    }
  }
  return blocks.filter((block) => !reached.has(block));
}

function amountOf(blocks: readonly Block[]): string {
  const bytes = blocks.reduce((sum, { size }) => sum + size, 0);
  return `${plural(bytes, 'byte')} in ${plural(blocks.length, 'block')}`;
}

/** Its backtrace is that of the first block to be allocated. `blocks` are the live ones, oldest first. */
export function findLeak(blocks: readonly Block[], roots: Buffer[], bytes: Buffer): Finding | undefined {
  const [first, ...others] = groupBy(
    unreachable(blocks, roots, bytes),
    ({ allocated }) => allocated.trail,
  ).values();
  if (!first) return undefined;
  const notes = others.slice(0, MOST_PLACES).map((leaked) => {
    const { thread, trail } = defined(leaked[0]).allocated;
    return { text: `Also ${amountOf(leaked)}, allocated by ${thread}`, trail };
  });
  const rest = others.slice(MOST_PLACES).flat();
  const { thread, trail } = defined(first[0]).allocated;
  const all = rest.length > 0 ? [...notes, { text: `Also ${amountOf(rest)} from other places` }] : notes;
  return new Finding(`memory leak: nothing points to ${amountOf(first)}, allocated by ${thread}`, all, trail);
}
