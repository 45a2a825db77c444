import { ErrnoError } from '../errno.js';
import { ERASED, type FlashReader } from '../hal/flash.js';
import { unsupportedCompressor } from './compression.js';
import { BIG_ENDIAN, decodeEntry, decodeHeader, decodeInode, decodeXattrUse } from './decode.js';
import { isWholeXattr, LITTLE_ENDIAN, type ByteOrder, type Header, type XattrUse } from './decode.js';
import {
  Compatibility,
  encodeCleanMarker,
  HEADER,
  NodeType,
  padded,
  PAGE,
  type EntryFields,
} from './format.js';
import type { InodeFields } from './format.js';
import { Block, FlashNode, type Place } from './space.js';

/** An erase zeroes its block from the front, and this much at once. */
const FIRST_ZEROED = 32;
const CLEAN_MARKER = encodeCleanMarker();
const ERASED_WORD = 0xffffffff;
/** NAND is written in pages of a multiple of this, and Linux fills up with zeros what is too short for a padding node. */
const NAND_PAGE = 512;

/** A run of whole erase blocks. */
export interface Region {
  readonly cells: FlashReader;
  readonly start: number;
  readonly size: number;
  /** Set for an image that was made for other flash or another kernel. It is read as one long block, and never written. */
  readonly foreign?: Foreign;
}

export interface Foreign {
  readonly order: ByteOrder;
  /** Undefined if the image does not show it. */
  readonly blockSize: number | undefined;
}

export interface Found<Fields> extends Place {
  readonly fields: Fields;
}

/** The error for a region that cannot be mounted. Its `detail` names the cause. */
export function unmountable(why: string): ErrnoError {
  return new ErrnoError('EINVAL', why);
}

/** One pass over a region, which finds every node that can be trusted. It throws if the region cannot be mounted. */
export class Scan {
  readonly free: number[] = [];
  readonly used: Block[] = [];
  readonly inodes = new Map<number, Found<InodeFields>[]>();
  readonly entries: Found<EntryFields>[] = [];
  /** Undecoded, since they seldom matter. */
  readonly obsoleteEntries: Buffer[] = [];
  /** Only a foreign region may have any. */
  readonly xattrUses: XattrUse[] = [];
  readonly order: ByteOrder;
  highestInode = 0;
  highestVersion = 0;
  /** Why it must not be written to, if so. */
  readOnly: string | undefined = undefined;
  /** The offsets of the nodes and stretches that were skipped as torn or damaged. */
  readonly damaged: number[] = [];
  /** The offsets of the blocks that were skipped since they start as one does whose erase had begun. */
  readonly zeroed: number[] = [];
  /** How many nodes of unknown types ask not to be dropped. */
  unknownNodes = 0;
  sawNode = false;

  /** @param salvaged Zeroed blocks to read all the same, each with where to start in it. */
  constructor(
    readonly region: Region,
    private readonly salvaged: ReadonlyMap<number, number> = new Map(),
  ) {
    this.order = region.foreign?.order ?? LITTLE_ENDIAN;
    if (region.foreign) {
      const bytes = region.cells.read(region.start, region.size);
      this.scanNodes(new Block(region.start, region.size), bytes, writtenLength(bytes));
      return;
    }
    // First, so that their nodes lose to twins in sound blocks.
    for (const offset of salvaged.keys()) this.scanBlock(offset);
    for (let offset = region.start; offset < region.start + region.size; offset += region.cells.eraseSize)
      if (!salvaged.has(offset)) this.scanBlock(offset);
  }

  private scanBlock(offset: number): void {
    const { eraseSize } = this.region.cells;
    const bytes = this.region.cells.block(offset / eraseSize);
    if (isClean(bytes)) {
      this.sawNode = true;
      this.free.push(offset);
      return;
    }
    const block = new Block(offset, eraseSize);
    const written = writtenLength(bytes);
    this.used.push(block);
    block.end = written === 0 ? 0 : eraseSize;
    if (startsZeroed(bytes) && !this.salvaged.has(offset)) this.zeroed.push(offset);
    else if (written > 0) this.scanNodes(block, this.region.cells.read(offset, eraseSize), written);
  }

  private scanNodes(block: Block, bytes: Buffer, written: number): void {
    let at = this.salvaged.get(block.offset) ?? 0;
    let stretch: 'zeros' | 'noise' | undefined;
    let nodesEnd = at;
    while (at < written) {
      const header = decodeHeader(bytes, at, this.order);
      const word = bytes.readUInt32LE(at);
      if (header) {
        // Nodes are written without gaps, except at the end of a block.
        if (!stretch && at > nodesEnd && !this.mayStartBlock(at, header))
          this.damaged.push(block.offset + nodesEnd);
        nodesEnd = at + padded(header.length);
        const isWhole = this.takeNode(block, bytes, at, header);
        if (!isWhole) this.damaged.push(block.offset + at);
        block.torn = isWhole ? undefined : at;
        stretch = undefined;
      } else if (word === 0 && at === nodesEnd && this.region.foreign && fillsPage(bytes, at)) {
        nodesEnd += 4;
      } else if (word !== ERASED_WORD) {
        if (!this.sawNode && !this.region.foreign && decodeHeader(bytes, at, BIG_ENDIAN))
          throw unmountable('it is big-endian, and this board is little-endian (mkfs.jffs2 -l)');
        if (!stretch) this.damaged.push(block.offset + at);
        if (word !== 0 && stretch !== 'noise') block.torn = at;
        stretch = word === 0 ? (stretch ?? 'zeros') : 'noise';
      }
      at += header ? padded(header.length) : 4;
    }
    // A block that does not start with a node is not known to have been erased properly, so nothing is added to it.
    if (decodeHeader(bytes, 0)) block.end = at;
  }

  /** Even a region that is not foreign may have been made for smaller blocks. */
  private mayStartBlock(at: number, { type }: Header): boolean {
    const { foreign } = this.region;
    if (!foreign) return at % PAGE === 0;
    return type === NodeType.cleanMarker || at % PAGE === 0 || at % (foreign.blockSize ?? PAGE) === 0;
  }

  /** False if it is torn or damaged. */
  private takeNode(block: Block, bytes: Buffer, at: number, { type, length, obsolete }: Header): boolean {
    const place = { block, offset: block.offset + at, length: padded(length) };
    const { foreign } = this.region;
    if (at + length > bytes.length) {
      if (foreign) return false;
      throw this.refusal('node', place, `runs past its block: ${this.eraseSizeAdvice}`);
    }
    this.sawNode = true;
    const node = bytes.subarray(at, at + length);
    if (obsolete) {
      if (type === NodeType.entry) this.obsoleteEntries.push(node);
    } else if (type === NodeType.inode) return this.takeInode(place, node);
    else if (type === NodeType.entry) return this.takeEntry(place, node);
    else if (type === NodeType.summary) block.summary = place.offset;
    else if (type === NodeType.xattr || type === NodeType.xattrUse) return this.takeXattr(place, node, type);
    else if (type !== NodeType.cleanMarker) this.takeUnknown(place, type);
    else if (at > 0 && !foreign)
      throw this.refusal('clean marker', place, `is inside a block: ${this.eraseSizeAdvice}`);
    return true;
  }

  private takeInode(place: Place, node: Buffer): boolean {
    const fields = decodeInode(node, this.order);
    // The numbers of a torn node are never used again, either.
    if (fields) this.noteNumbers(fields.version, fields.number);
    if (!fields?.intact) return false;
    const compressor = unsupportedCompressor(fields.compression);
    if (compressor)
      throw this.refusal(
        'node',
        place,
        `uses the compressor ${compressor}; only zlib, lzo and rtime can be read`,
      );
    const found = { block: place.block, offset: place.offset, length: place.length, fields };
    const others = this.inodes.get(fields.number);
    if (others) others.push(found);
    else this.inodes.set(fields.number, [found]);
    return true;
  }

  private takeEntry(place: Place, node: Buffer): boolean {
    const fields = decodeEntry(node, this.order);
    if (!fields) return false;
    this.noteNumbers(fields.version, Math.max(fields.inode, fields.parent));
    this.entries.push({ ...place, fields });
    return true;
  }

  private takeXattr(place: Place, node: Buffer, type: number): boolean {
    if (!this.region.foreign)
      throw this.refusal(
        'node',
        place,
        `is of type 0x${type.toString(16)} (extended attributes), which is not supported`,
      );
    if (type === NodeType.xattr) return isWholeXattr(node, this.order);
    const use = decodeXattrUse(node, this.order);
    if (use) this.xattrUses.push(use);
    return use !== undefined;
  }

  private takeUnknown(place: Place, type: number): void {
    const kind = `is of type 0x${type.toString(16)}`;
    const rule = type & Compatibility.mask;
    if (rule === Compatibility.refuse) throw this.refusal('node', place, `${kind}, which is not supported`);
    if (rule !== 0) this.unknownNodes++;
    if (rule === Compatibility.readOnly) this.readOnly ??= `a node ${kind}, which allows only reading`;
    if (rule === Compatibility.keep) new FlashNode(place).hold();
  }

  private noteNumbers(version: number, inode: number): void {
    this.highestVersion = Math.max(this.highestVersion, version);
    this.highestInode = Math.max(this.highestInode, inode);
  }

  private get eraseSizeAdvice(): string {
    const size = this.region.cells.eraseSize / 1024;
    return `it was made for another erase block size, and this flash has ${size} KiB (mkfs.jffs2 -e ${size}KiB)`;
  }

  private refusal(what: string, { offset }: Place, problem: string): ErrnoError {
    return unmountable(`the ${what} at 0x${(offset - this.region.start).toString(16)} ${problem}`);
  }
}

/** Whether a block holds a clean marker and nothing else. */
export function isClean(bytes: Buffer): boolean {
  // Most blocks of most mounts are just this, and need no CRC.
  if (bytes.length === HEADER.end && bytes.equals(CLEAN_MARKER)) return true;
  return decodeHeader(bytes, 0)?.type === NodeType.cleanMarker && writtenLength(bytes) <= HEADER.end;
}

/** Where the erased tail of a block starts. */
export function writtenLength(bytes: Buffer): number {
  let length = bytes.length;
  while (length > 0 && bytes[length - 1] === ERASED) length--;
  return length;
}

/** Whether a few zeros are all that there is from `at` to the end of a page of NAND. */
function fillsPage(bytes: Buffer, at: number): boolean {
  const rest = NAND_PAGE - (at % NAND_PAGE);
  return rest <= HEADER.end && bytes.subarray(at, at + rest).every((byte) => byte === 0);
}

function startsZeroed(bytes: Buffer): boolean {
  return bytes.length >= FIRST_ZEROED && bytes.subarray(0, FIRST_ZEROED).every((byte) => byte === 0);
}
