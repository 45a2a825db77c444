import { ERASE_BLOCK } from '../hal/flash.js';
import { ACCURATE, checksum, Compression, ENTRY, HEADER, INODE, MAGIC, MAX_UINT32 } from './format.js';
import type { EntryFields, InodeFields } from './format.js';

// Each decoder gives undefined for a node that is torn or damaged. `intact` is false if only its data is.

export interface Header {
  readonly type: number;
  readonly length: number;
  readonly obsolete: boolean;
}

export function decodeHeader(block: Buffer, at: number): Header | undefined {
  if (at + HEADER.end > block.length || block.readUInt16LE(at) !== MAGIC) return undefined;
  const type = block.readUInt16LE(at + HEADER.type);
  const length = block.readUInt32LE(at + HEADER.length);
  const obsolete = !(type & ACCURATE);
  const start = block.subarray(at, at + HEADER.crc);
  const crc = checksum(obsolete ? asWritten(start) : start);
  if (crc !== block.readUInt32LE(at + HEADER.crc) || length < HEADER.end) return undefined;
  return { type: type | ACCURATE, length, obsolete };
}

/** A copy of an obsolete node as it was when its CRCs were taken. */
export function asWritten(node: Buffer): Buffer {
  const copy = Buffer.from(node);
  copy.writeUInt16LE(copy.readUInt16LE(HEADER.type) | ACCURATE, HEADER.type);
  return copy;
}

export function isBigEndianHeader(block: Buffer, at: number): boolean {
  if (at + HEADER.end > block.length || block.readUInt16BE(at) !== MAGIC) return false;
  return checksum(block.subarray(at, at + HEADER.crc)) === block.readUInt32BE(at + HEADER.crc);
}

export function decodeEntry(node: Buffer): EntryFields | undefined {
  if (node.length < ENTRY.end || checksum(node.subarray(0, ENTRY.crc)) !== node.readUInt32LE(ENTRY.crc))
    return undefined;
  const name = node.subarray(ENTRY.end, ENTRY.end + node.readUInt8(ENTRY.nameSize));
  if (checksum(name) !== node.readUInt32LE(ENTRY.nameCrc)) return undefined;
  return {
    parent: node.readUInt32LE(ENTRY.parent),
    version: node.readUInt32LE(ENTRY.version),
    inode: node.readUInt32LE(ENTRY.inode),
    name: name.toString('latin1'),
    supersedes: node.readUInt16LE(ENTRY.spare),
  };
}

export function decodeInode(node: Buffer): (InodeFields & { intact: boolean }) | undefined {
  if (node.length < INODE.end || checksum(node.subarray(0, INODE.dataCrc)) !== node.readUInt32LE(INODE.crc))
    return undefined;
  const stored = storedData(node);
  const start = node.readUInt32LE(INODE.start);
  const size = node.readUInt32LE(INODE.size);
  const compression = node.readUInt8(INODE.compression);
  const isPlausible =
    compression === Compression.zero ||
    (compression === Compression.none ? size === stored.length : size <= ERASE_BLOCK);
  return {
    number: node.readUInt32LE(INODE.number),
    version: node.readUInt32LE(INODE.version),
    mode: node.readUInt32LE(INODE.mode),
    owner: node.readUInt32LE(INODE.owner),
    modified: node.readUInt32LE(INODE.modified),
    fileSize: node.readUInt32LE(INODE.fileSize),
    start,
    size,
    compression,
    intact:
      isPlausible && start + size <= MAX_UINT32 && checksum(stored) === node.readUInt32LE(INODE.dataCrc),
  };
}

/** An inode node's payload, still compressed. */
export function storedData(node: Buffer): Buffer {
  return node.subarray(INODE.end, INODE.end + node.readUInt32LE(INODE.storedSize));
}
