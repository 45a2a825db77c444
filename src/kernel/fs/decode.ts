import { ACCURATE, checksum, Compression, ENTRY, HEADER, INODE, MAGIC, MAX_UINT32 } from './format.js';
import { XATTR, XATTR_USE, type EntryFields, type InodeFields } from './format.js';

// Each decoder gives undefined for a node that is torn or damaged. `intact` is false if only its data is.

/** No machine's pages are as large, and a node that claims more must not make us allocate it. */
const LARGEST_PAGE = 16 * 1024 * 1024;

/** How numbers lie in nodes: as in the CPU that the image was made for. */
export interface ByteOrder {
  short(bytes: Buffer, at: number): number;
  word(bytes: Buffer, at: number): number;
}

export const LITTLE_ENDIAN: ByteOrder = {
  short: (bytes, at) => bytes.readUInt16LE(at),
  word: (bytes, at) => bytes.readUInt32LE(at),
};
export const BIG_ENDIAN: ByteOrder = {
  short: (bytes, at) => bytes.readUInt16BE(at),
  word: (bytes, at) => bytes.readUInt32BE(at),
};

export interface Header {
  readonly type: number;
  readonly length: number;
  readonly obsolete: boolean;
}

export interface XattrUse {
  readonly inode: number;
  readonly xattr: number;
  readonly version: number;
}

export function decodeHeader(block: Buffer, at: number, order = LITTLE_ENDIAN): Header | undefined {
  if (at + HEADER.end > block.length || order.short(block, at) !== MAGIC) return undefined;
  const type = order.short(block, at + HEADER.type);
  const length = order.word(block, at + HEADER.length);
  const obsolete = !(type & ACCURATE);
  const start = block.subarray(at, at + HEADER.crc);
  const crc = checksum(obsolete ? asWritten(start, order) : start);
  if (crc !== order.word(block, at + HEADER.crc) || length < HEADER.end) return undefined;
  return { type: type | ACCURATE, length, obsolete };
}

/** A copy of an obsolete node as it was when its CRCs were taken. */
export function asWritten(node: Buffer, order = LITTLE_ENDIAN): Buffer {
  const copy = Buffer.from(node);
  const highByte = HEADER.type + (order === LITTLE_ENDIAN ? 1 : 0);
  copy.writeUInt8(copy.readUInt8(highByte) | (ACCURATE >> 8), highByte);
  return copy;
}

export function decodeEntry(node: Buffer, order = LITTLE_ENDIAN): EntryFields | undefined {
  if (node.length < ENTRY.end || checksum(node.subarray(0, ENTRY.crc)) !== order.word(node, ENTRY.crc))
    return undefined;
  const name = node.subarray(ENTRY.end, ENTRY.end + node.readUInt8(ENTRY.nameSize));
  if (checksum(name) !== order.word(node, ENTRY.nameCrc)) return undefined;
  return {
    parent: order.word(node, ENTRY.parent),
    version: order.word(node, ENTRY.version),
    inode: order.word(node, ENTRY.inode),
    name: name.toString('latin1'),
    time: order.word(node, ENTRY.time),
    supersedes: order.short(node, ENTRY.spare),
  };
}

export function decodeInode(node: Buffer, order: ByteOrder): (InodeFields & { intact: boolean }) | undefined {
  if (node.length < INODE.end || checksum(node.subarray(0, INODE.dataCrc)) !== order.word(node, INODE.crc))
    return undefined;
  const stored = storedData(node, order);
  const start = order.word(node, INODE.start);
  const size = order.word(node, INODE.size);
  const compression = node.readUInt8(INODE.compression);
  const isPlausible =
    compression === Compression.zero ||
    (compression === Compression.none ? size === stored.length : size <= LARGEST_PAGE);
  return {
    number: order.word(node, INODE.number),
    version: order.word(node, INODE.version),
    mode: order.word(node, INODE.mode),
    owner: (order.short(node, INODE.owner) | (order.short(node, INODE.owner + 2) << 16)) >>> 0,
    accessed: order.word(node, INODE.accessed),
    modified: order.word(node, INODE.modified),
    changed: order.word(node, INODE.changed),
    fileSize: order.word(node, INODE.fileSize),
    start,
    size,
    compression,
    intact: isPlausible && start + size <= MAX_UINT32 && checksum(stored) === order.word(node, INODE.dataCrc),
  };
}

/** An inode node's payload, still compressed. */
export function storedData(node: Buffer, order: ByteOrder): Buffer {
  return node.subarray(INODE.end, INODE.end + order.word(node, INODE.storedSize));
}

export function isWholeXattr(node: Buffer, order: ByteOrder): boolean {
  if (node.length < XATTR.end || checksum(node.subarray(0, XATTR.crc)) !== order.word(node, XATTR.crc))
    return false;
  const size = node.readUInt8(XATTR.nameSize) + 1 + order.short(node, XATTR.valueSize);
  // Linux records a removal as a node that ends before its name.
  if (node.length === XATTR.end) return true;
  return checksum(node.subarray(XATTR.end, XATTR.end + size)) === order.word(node, XATTR.dataCrc);
}

export function decodeXattrUse(node: Buffer, order: ByteOrder): XattrUse | undefined {
  const { inode, xattr, version, crc, end } = XATTR_USE;
  if (node.length < end || checksum(node.subarray(0, crc)) !== order.word(node, crc)) return undefined;
  return {
    inode: order.word(node, inode),
    xattr: order.word(node, xattr),
    version: order.word(node, version),
  };
}
