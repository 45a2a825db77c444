// JFFS2 as it lies on flash, little-endian: a log of nodes, each on a 4-byte boundary and inside one erase block.
// An inode node gives a file's attributes and one stretch of its data; an entry node gives a name in a folder.
// Where nodes disagree, the higher version wins.

import { crc32 } from 'node:zlib';
import { ERASED } from '../hal/flash.js';

export const MAGIC = 0x1985;
/** A bit of a node's type. Clearing it, which needs no erase, marks the node obsolete. */
export const ACCURATE = 0x2000;
// prettier-ignore
export const NodeType = {
  entry: 0xe001, inode: 0xe002, cleanMarker: 0x2003, summary: 0x2006, xattr: 0xe008, xattrUse: 0xe009,
} as const;
/** The top two bits of a node's type tell a reader that does not know the type what to do. */
export const Compatibility = { mask: 0xc000, refuse: 0xc000, readOnly: 0x8000, keep: 0x4000 } as const;

// Where each field starts, and `end` where the fixed part ends.
export const HEADER = { magic: 0, type: 2, length: 4, crc: 8, end: 12 } as const;
// prettier-ignore
export const ENTRY = {
  parent: 12, version: 16, inode: 20, time: 24, nameSize: 28, type: 29, spare: 30, crc: 32, nameCrc: 36, end: 40,
} as const;
// prettier-ignore
export const INODE = {
  number: 12, version: 16, mode: 20, owner: 24, fileSize: 28, accessed: 32, modified: 36, changed: 40,
  start: 44, storedSize: 48, size: 52, compression: 56, dataCrc: 60, crc: 64, end: 68,
} as const;
/** An extended attribute or an ACL. Its name, a NUL and its value follow. */
export const XATTR = { nameSize: 21, valueSize: 22, dataCrc: 24, crc: 28, end: 32 } as const;
/** Gives an inode an extended attribute or, with an odd version, takes it away. */
export const XATTR_USE = { inode: 12, xattr: 16, version: 20, crc: 24, end: 28 } as const;

export const Compression = { none: 0, zero: 1, rtime: 2, zlib: 6, lzo: 7 } as const;
export const Mode = { mask: 0o170000, file: 0o100000, directory: 0o040000, symlink: 0o120000 } as const;

export const ROOT_INODE = 1;
export const NAME_MAX = 254;
export const MAX_UINT32 = 0xffffffff;
/** Linux reads a file page by page, so no node with data may span two. */
export const PAGE = 4096;

export interface Attributes {
  readonly mode: number;
  /** The user id and, in the upper half, the group id. */
  readonly owner: number;
  /** In seconds since 1970. */
  readonly accessed: number;
  readonly modified: number;
  readonly changed: number;
}

export const timesOf = (time: number): Pick<Attributes, 'accessed' | 'modified' | 'changed'> => ({
  accessed: time,
  modified: time,
  changed: time,
});

export interface InodeFields extends Attributes {
  readonly number: number;
  readonly version: number;
  readonly fileSize: number;
  /** The stretch of the file that the node covers. */
  readonly start: number;
  readonly size: number;
  readonly compression: number;
}

export interface EntryFields {
  readonly parent: number;
  readonly version: number;
  /** 0 says that the name was removed. */
  readonly inode: number;
  /** One character a byte. */
  readonly name: string;
  /** The `renameTag` of the entry that a rename replaced with this one, or 0. */
  readonly supersedes: number;
  /** When it was written, which is when its folder was last modified. */
  readonly time: number;
}

/** Names are bytes on flash. In RAM they are strings with one character a byte, so that any name can be told apart. */
export const toStoredName = (text: string): string => Buffer.from(text).toString('latin1');
export const fromStoredName = (name: string): string => Buffer.from(name, 'latin1').toString();

export const padded = (length: number): number => Math.ceil(length / 4) * 4;

/** CRC-32 without the usual inversions before and after. */
export function checksum(bytes: Uint8Array): number {
  return bytes.length === 0 ? 0 : ~crc32(bytes, MAX_UINT32) >>> 0;
}

/**
 * A rename writes the new entry, then obsoletes the old. The new one carries this tag of the old in two bytes that
 * the format leaves unused, so a mount can finish a rename that a power cut left with both names. Two names of one file
 * may share a tag, so it is no identity: see `unfinished-rename.ts`.
 */
export function renameTag({
  parent,
  version,
  name,
}: Omit<EntryFields, 'inode' | 'supersedes' | 'time'>): number {
  return (checksum(Buffer.from(`${parent}/${version}/${name}`, 'latin1')) % 0xffff) + 1;
}

/** Written at the start of a block once its erase is known to have ended. */
export function encodeCleanMarker(): Buffer {
  return withHeader(NodeType.cleanMarker, HEADER.end);
}

export function encodeEntry(entry: EntryFields, mode: number): Buffer {
  const name = Buffer.from(entry.name, 'latin1');
  const node = withHeader(NodeType.entry, ENTRY.end + name.length);
  node.writeUInt32LE(entry.parent, ENTRY.parent);
  node.writeUInt32LE(entry.version, ENTRY.version);
  node.writeUInt32LE(entry.inode, ENTRY.inode);
  node.writeUInt32LE(entry.time, ENTRY.time);
  node.writeUInt8(name.length, ENTRY.nameSize);
  node.writeUInt8((mode & Mode.mask) >> 12, ENTRY.type);
  node.writeUInt16LE(entry.supersedes, ENTRY.spare);
  node.writeUInt32LE(checksum(node.subarray(0, ENTRY.crc)), ENTRY.crc);
  node.writeUInt32LE(checksum(name), ENTRY.nameCrc);
  node.set(name, ENTRY.end);
  return node;
}

export function encodeInode(inode: InodeFields, stored: Uint8Array): Buffer {
  const node = withHeader(NodeType.inode, INODE.end + stored.length);
  for (const field of [
    'number',
    'version',
    'mode',
    'owner',
    'fileSize',
    'start',
    'size',
    'compression',
    'accessed',
    'modified',
    'changed',
  ] as const)
    node.writeUInt32LE(inode[field], INODE[field]);
  node.writeUInt32LE(stored.length, INODE.storedSize);
  node.writeUInt32LE(checksum(stored), INODE.dataCrc);
  node.writeUInt32LE(checksum(node.subarray(0, INODE.dataCrc)), INODE.crc);
  node.set(stored, INODE.end);
  return node;
}

function withHeader(type: number, length: number): Buffer {
  const node = Buffer.allocUnsafe(padded(length)).fill(ERASED, length);
  node.writeUInt16LE(MAGIC, HEADER.magic);
  node.writeUInt16LE(type, HEADER.type);
  node.writeUInt32LE(length, HEADER.length);
  node.writeUInt32LE(checksum(node.subarray(0, HEADER.crc)), HEADER.crc);
  return node;
}
