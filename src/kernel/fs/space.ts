import { assert } from '../../common/assert.js';
import { ErrnoError } from '../errno.js';
import { HEADER, INODE, PAGE } from './format.js';

/** A node takes no more than one in so many of a block's bytes for data, or it would leave too much of it unused. */
const PAGES_IN_BLOCK = 8;
/** With smaller blocks, a page could not hold the longest name. */
export const SMALLEST_BLOCK = 4096;
/** Free blocks kept for the collector: one to copy into, and one for when power cuts waste part of that. */
export const RESERVE = 2;
/** Linux mounts no volume of fewer erase blocks. */
export const FEWEST_BLOCKS = 5;

/** The most data that one node is written with. It begins and ends within one multiple of that. */
export const pageSizeFor = (eraseSize: number): number => Math.min(PAGE, eraseSize / PAGES_IN_BLOCK);

/** An erase block that is not free. */
export class Block {
  /** Includes nodes that have since died or moved. */
  readonly nodes: FlashNode[] = [];
  /** The bytes of its nodes that are still needed. */
  live = 0;
  /** From here on it is erased. */
  end: number = HEADER.end;
  /** Where its last node starts, if that is torn. */
  torn: number | undefined = undefined;
  /** Where its summary node is, which lets Linux skip reading the block. */
  summary: number | undefined = undefined;
  /** Its erase has failed, so it is tried again only when no other block can give room. */
  isWorn = false;

  /** @param offset From the start of the chip, like every offset in the file system. */
  constructor(
    readonly offset: number,
    readonly size: number,
  ) {}

  /** What an erase would gain, once nothing more is written here. */
  get garbage(): number {
    return this.size - HEADER.end - this.live;
  }
}

export interface Place {
  readonly block: Block;
  readonly offset: number;
  /** With its padding. */
  readonly length: number;
}

/** A node on flash. It is garbage while nothing holds it. */
export class FlashNode implements Place {
  block: Block;
  offset: number;
  readonly length: number;
  private holders = 0;

  constructor({ block, offset, length }: Place) {
    this.block = block;
    this.offset = offset;
    this.length = length;
    block.nodes.push(this);
  }

  get isLive(): boolean {
    return this.holders > 0;
  }

  hold(): void {
    if (this.holders++ === 0) this.block.live += this.length;
  }

  release(): void {
    assert(this.holders > 0, 'a node is released no more often than it was held');
    if (--this.holders === 0) this.block.live -= this.length;
  }

  moveTo({ block, offset }: Place): void {
    if (!this.isLive) return;
    this.block.live -= this.length;
    this.block = block;
    this.offset = offset;
    block.live += this.length;
    block.nodes.push(this);
  }
}

/** A volume's erase blocks. Each goes round from free to head to closed, in order of arrival, which spreads the wear. */
export class Space {
  constructor(
    /** The offsets of blocks that hold just a clean marker. */
    readonly free: number[],
    /** The block that the log is written to. */
    public head: Block | undefined,
    /** Oldest first. */
    readonly closed: Block[],
    private readonly eraseSize: number,
  ) {}

  /** What a block can hold behind its clean marker. */
  get blockRoom(): number {
    return this.eraseSize - HEADER.end;
  }

  get pageSize(): number {
    return pageSizeFor(this.eraseSize);
  }

  /** A hole and a page of data. Less than this may be left over at the end of any block. */
  get longestWrite(): number {
    return 2 * INODE.end + this.pageSize;
  }

  get blockCount(): number {
    return this.free.length + this.closed.length + (this.head ? 1 : 0);
  }

  get live(): number {
    return this.closed.reduce((sum, { live }) => sum + live, this.head?.live ?? 0);
  }

  get headRoom(): number {
    return this.head ? this.eraseSize - this.head.end : 0;
  }

  /** Whether `reserve` blocks would still be free after writing `length` bytes. */
  hasRoom(length: number, reserve: number): boolean {
    return this.free.length >= (length <= this.headRoom ? reserve : reserve + 1);
  }

  /** The next `length` bytes of the log. */
  take(length: number): Place {
    const block = this.head && length <= this.headRoom ? this.head : this.openHead();
    block.end += length;
    assert(block.end <= block.size, 'a node lies within its erase block');
    block.torn = undefined;
    return { block, offset: block.offset + block.end - length, length };
  }

  closeHead(): void {
    if (this.head) this.closed.push(this.head);
    this.head = undefined;
  }

  /** The block has been erased and marked clean. */
  reclaim(block: Block): void {
    this.takeClosed(block);
    this.free.push(block.offset);
  }

  /** The block could not be erased. */
  setAside(block: Block): void {
    this.takeClosed(block);
    this.closed.push(block);
    block.isWorn = true;
  }

  /** A place that `take` gave could not be programmed. The log moves on to another block if it can. */
  spoil({ block, offset }: Place): void {
    block.torn = offset - block.offset;
    if (this.free.length > 0) this.closeHead();
  }

  private takeClosed(block: Block): void {
    const index = this.closed.indexOf(block);
    assert(index >= 0, 'only a closed block is erased');
    this.closed.splice(index, 1);
  }

  private openHead(): Block {
    const offset = this.free.shift();
    if (offset === undefined) throw new ErrnoError('ENOSPC');
    this.closeHead();
    return (this.head = new Block(offset, this.eraseSize));
  }
}
