import { Compression, INODE, padded, PAGE } from './format.js';
import { InodeNode } from './inode.js';
import type { Block, FlashNode } from './space.js';

/** What it would take and give to rewrite, as one node, all that a page of a file has on flash. */
export interface PageMerge {
  readonly nodes: ReadonlySet<InodeNode>;
  readonly start: number;
  readonly size: number;
  /** The bytes of the new node. */
  readonly cost: number;
  /** The bytes of the nodes that it replaces: all of them, and those in the same block as the one asked about. */
  readonly frees: number;
  readonly freesInBlock: number;
}

/** Undefined unless the node holds a file's data, inside one page. */
export function pageMergeOf(node: FlashNode): PageMerge | undefined {
  if (!(node instanceof InodeNode) || !isMergeable(node)) return undefined;
  const page = node.start - (node.start % PAGE);
  const extents = node.inode.extents.within(page, page + PAGE).filter(({ source }) => isMergeable(source));
  const nodes = new Set(extents.map(({ source }) => source));
  if (!nodes.has(node)) return undefined;
  const start = extents[0]?.start ?? 0;
  const size = (extents.at(-1)?.end ?? 0) - start;
  let frees = 0;
  let freesInBlock = 0;
  for (const { block, length } of nodes) {
    frees += length;
    if (block === node.block) freesInBlock += length;
  }
  return { nodes, start, size, cost: padded(INODE.end + size), frees, freesInBlock };
}

/** How much less than its live bytes a block's content is sure to need after a move. */
export function mergeSavings(block: Block): number {
  const counted = new Set<FlashNode>();
  let savings = 0;
  for (const node of block.nodes) {
    const merge = node.isLive && node.block === block && !counted.has(node) ? pageMergeOf(node) : undefined;
    if (!merge) continue;
    for (const merged of merge.nodes) counted.add(merged);
    savings += Math.max(0, merge.freesInBlock - merge.cost);
  }
  return savings;
}

function isMergeable({ start, size, compression }: InodeNode): boolean {
  return compression !== Compression.zero && size > 0 && (start % PAGE) + size <= PAGE;
}
