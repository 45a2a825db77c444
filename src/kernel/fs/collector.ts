import { defined } from '../../common/assert.js';
import type { Op } from '../core/op.js';
import { ErrnoError, unlessErrno } from '../errno.js';
import { Compression, INODE, padded } from './format.js';
import { EntryNode, InodeNode } from './inode.js';
import type { Draft, Log } from './log.js';
import { writtenLength } from './scan.js';
import { pageSizeFor, RESERVE, type Block, type FlashNode, type Space } from './space.js';

/** With fewer free blocks than this, background work also takes blocks that are only half garbage. */
const FEW_FREE = RESERVE + 2;
/** One collection in this many takes the oldest block, whatever it holds, so that data at rest shares in the wear. */
const LEVELLING_PERIOD = 16;

/** Garbage collection: moves what a block still holds to the head of the log, node by node, then erases the block. */
export class Collector {
  private readonly space: Space;
  private victim: Block | undefined = undefined;
  /** How many of the victim's nodes have been dealt with. */
  private progress = 0;
  private collections: number;

  constructor(private readonly log: Log) {
    this.space = log.volume.space;
    // Not from 0, or a board that reboots often would never come to level.
    this.collections = log.volume.version;
  }

  get hasBackgroundWork(): boolean {
    return (this.victim ?? this.cheapVictim()) !== undefined;
  }

  /** Moves one node or erases one block, if that is worth doing before anyone needs the room. */
  *stepInBackground(): Op<void> {
    if (this.tornInLastBlock !== undefined) return yield* this.finishTornCopy();
    const victim = this.victim ?? this.choose(this.cheapVictim());
    if (victim) yield* this.step(victim);
  }

  /** Collects until `length` bytes fit, or throws ENOSPC. An update that `freesSpace` may use part of the reserve. */
  *makeRoom(length: number, freesSpace: boolean): Op<void> {
    const { space } = this;
    if (!freesSpace && !this.log.medium.grantsRoom())
      throw new ErrnoError('ENOSPC', 'a fault has filled the flash');
    // Nodes of a foreign size could leave so much unused in each block that collecting gains nothing.
    const giveUpAt = this.collections + 4 * space.blockCount;
    if (this.tornInLastBlock !== undefined) yield* this.finishTornCopy();
    while (!space.hasRoom(length, RESERVE) && this.collections < giveUpAt) {
      const needsHead = this.victim ?? (space.free.length === 0 && this.anyVictim());
      if (!needsHead && length > space.headRoom) space.closeHead();
      const victim = this.victim ?? this.choose(this.anyVictim());
      if (victim) yield* this.step(victim);
      else if (!(yield* this.retryWornBlock())) break;
    }
    if (!space.hasRoom(length, freesSpace ? RESERVE - 1 : RESERVE)) throw new ErrnoError('ENOSPC');
  }

  /** False if there is none. Throws EIO if it fails again, so that one update waits for one such erase at most. */
  private *retryWornBlock(): Op<boolean> {
    const block = this.space.closed.find(({ isWorn }) => isWorn);
    const failure = block && (yield* this.log.erase(block));
    if (failure) throw failure;
    return block !== undefined;
  }

  /** The most that a victim may hold. */
  private get capacity(): number {
    return this.space.free.length > 0 ? this.space.blockRoom : this.space.headRoom;
  }

  private get tornInLastBlock(): number | undefined {
    return this.space.free.length === 0 ? this.space.head?.torn : undefined;
  }

  /**
   * With no block free, torn copies must waste no room, or enough power cuts would leave too little to empty any block.
   * Programming only clears bits, so writing the same node again in the same place makes it whole.
   */
  private *finishTornCopy(): Op<void> {
    const { head, closed } = this.space;
    if (head?.torn === undefined) return;
    const start = head.torn;
    head.torn = undefined;
    const { cells } = this.log.volume;
    const tail = cells.read(head.offset + start, cells.eraseSize - start);
    const written = writtenLength(tail);
    const isOriginal = ({ offset, length }: FlashNode): boolean =>
      length >= written &&
      length <= tail.length &&
      cells.read(offset, written).every((byte, at) => (byte & defined(tail[at])) === byte);
    const original = closed
      .toSorted((a, b) => a.live - b.live)
      .flatMap((block) => block.nodes.filter((node) => node.isLive && node.block === block))
      .find(isOriginal);
    if (!original) return;
    head.end = start;
    yield* this.move(original, undefined);
  }

  private cheapVictim(): Block | undefined {
    const { free, closed } = this.space;
    // A blank block with no clean marker is left alone until it is needed.
    if (free.length >= FEW_FREE)
      return closed.find(({ live, end, isWorn }) => live === 0 && end > 0 && !isWorn);
    return this.dirtiest(this.space.blockRoom / 2);
  }

  private anyVictim(): Block | undefined {
    const { longestWrite } = this.space;
    const isFragmented = (block: Block): boolean =>
      this.canMove(block) && block.garbage + mergeSavings(block) >= longestWrite;
    return this.dirtiest(longestWrite) ?? this.space.closed.find(isFragmented);
  }

  private dirtiest(leastGarbage: number): Block | undefined {
    let best: Block | undefined;
    for (const block of this.space.closed)
      if (!block.isWorn && block.garbage > (best?.garbage ?? leastGarbage - 1)) best = block;
    return best && this.canMove(best) ? best : undefined;
  }

  private canMove({ live, isWorn }: Block): boolean {
    return !isWorn && live <= this.capacity;
  }

  private choose(best: Block | undefined): Block | undefined {
    if (!best) return undefined;
    const oldest = this.space.closed[0] ?? best;
    const isTimeToLevel = this.collections % LEVELLING_PERIOD === LEVELLING_PERIOD - 1;
    this.progress = 0;
    this.victim = isTimeToLevel && this.space.free.length >= RESERVE && this.canMove(oldest) ? oldest : best;
    return this.victim;
  }

  private *step(victim: Block): Op<void> {
    for (let node; (node = victim.nodes[this.progress]); this.progress++) {
      if (node.isLive && node.block === victim) return yield* this.move(node, this.draftMerge(node));
    }
    yield* this.log.erase(victim);
    this.victim = undefined;
    this.collections++;
  }

  /** Writes `merged`, or else a copy. */
  private *move(node: FlashNode, merged: Draft | undefined): Op<void> {
    const { log } = this;
    const { block, offset, length } = node;
    // Closing a removed file takes no lock, and may come while its node is being written.
    const inode = node instanceof InodeNode ? node.inode : undefined;
    inode?.hold();
    try {
      yield* log.append(
        merged ?? { bytes: log.volume.cells.read(offset, length), commit: (place) => node.moveTo(place) },
      );
      // A name has one entry in force, so that marking that one removes it.
      if (node instanceof EntryNode) log.volume.stale.push({ block, offset, length });
      yield* log.obsoleteStale();
    } finally {
      inode?.release();
    }
  }

  /** Small appends and overwrites leave a page in many nodes. One replaces them if it is smaller and can be afforded. */
  private draftMerge(node: FlashNode): Draft | undefined {
    if (!(node instanceof InodeNode)) return undefined;
    const merge = pageMergeOf(node);
    if (!merge || merge.cost >= merge.frees) return undefined;
    const { free, headRoom, longestWrite } = this.space;
    const spare =
      (free.length - (RESERVE - 1)) * this.space.blockRoom + headRoom - node.block.live - 2 * longestWrite;
    if (merge.cost - merge.freesInBlock > Math.max(0, spare)) return undefined;
    // Unlike a copy, a merge that is torn cannot be finished, so the last block must be able to lose its room.
    const isInLastBlock = !this.space.hasRoom(merge.cost, 1);
    if (isInLastBlock && merge.cost + node.block.live > this.capacity) return undefined;
    const { inode } = node;
    // What cannot be read can still be copied.
    return unlessErrno(() => {
      const data = this.log.volume.read(inode, merge.start, merge.size);
      return this.log.draftInode(inode, { fileSize: inode.size, attributes: {}, start: merge.start, data });
    });
  }
}

/** What it would take and give to rewrite, as one node, all that a page of a file has on flash. */
interface PageMerge {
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
function pageMergeOf(node: FlashNode): PageMerge | undefined {
  if (!(node instanceof InodeNode) || !isMergeable(node)) return undefined;
  const pageSize = pageSizeFor(node.block.size);
  const page = node.start - (node.start % pageSize);
  const extents = node.inode.extents
    .within(page, page + pageSize)
    .filter(({ source }) => isMergeable(source));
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
function mergeSavings(block: Block): number {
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

function isMergeable({ start, size, compression, block }: InodeNode): boolean {
  const pageSize = pageSizeFor(block.size);
  return compression !== Compression.zero && size > 0 && (start % pageSize) + size <= pageSize;
}
