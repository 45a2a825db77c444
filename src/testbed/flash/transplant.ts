import { BIG_ENDIAN } from '../../kernel/fs/decode.js';
import type { Extent } from '../../kernel/fs/extents.js';
import { showPath } from '../../kernel/fs/findings.js';
import { Compression, encodeCleanMarker, encodeEntry, encodeInode } from '../../kernel/fs/format.js';
import { walk, type Inode, type InodeNode, type Item } from '../../kernel/fs/inode.js';
import { pageSizeFor } from '../../kernel/fs/space.js';
import type { Volume } from '../../kernel/fs/volume.js';
import { ERASED } from '../../kernel/hal/flash.js';
import { readOrNote } from './listing.js';

/** A node longer than this share of a block would leave much of it unused, and hinder garbage collection. */
const LONGEST_KEPT = 1 / 4;
const NOTHING = Buffer.alloc(0);

/** A stretch of a file, as one node stores it. */
interface Piece {
  readonly start: number;
  readonly size: number;
  readonly compression: number;
  readonly stored: Buffer;
}

const EMPTY: Piece = { start: 0, size: 0, compression: Compression.none, stored: NOTHING };

/**
 * Writes all that a volume's root leads to in whole erase blocks of a board's. Compressed data stays so, since a board
 * does not compress and could not hold it otherwise. Lost bytes stay lost, and `unreadable` tells of those found here.
 */
export function transplant(volume: Volume): { content: Buffer; unreadable: string[] } {
  const { eraseSize } = volume.cells;
  const unreadable: string[] = [];
  const blocks: Buffer[] = [];
  let block = NOTHING;
  let end = 0;
  for (const node of nodesOf(volume, unreadable)) {
    if (end + node.length > block.length) {
      blocks.push((block = Buffer.alloc(eraseSize, ERASED)));
      end = encodeCleanMarker().copy(block);
    }
    end += node.copy(block, end);
  }
  return { content: Buffer.concat(blocks), unreadable };
}

function* nodesOf(volume: Volume, notes: string[]): Generator<Buffer> {
  const { root } = volume;
  const written = new Set<Inode>();
  let version = 0;
  for (const item of [{ path: '/', inode: root }, ...walk(root)]) {
    const { inode } = item;
    if (written.has(inode) || !inode.latest) continue;
    written.add(inode);
    const { number, attributes, size: fileSize } = inode;
    const pieces = piecesOf(volume, item, notes);
    for (const { stored, ...piece } of pieces.length > 0 ? pieces : [EMPTY])
      yield encodeInode({ ...attributes, ...piece, number, fileSize, version: ++version }, stored);
    for (const { fields, folder } of inode.names) {
      // Linux takes a folder's time from its newest entry.
      const time = (folder.latest ? folder : inode).attributes.modified;
      yield encodeEntry({ ...fields, version: ++version, supersedes: 0, time }, attributes.mode);
    }
  }
}

function piecesOf(volume: Volume, item: Item, notes: string[]): Piece[] {
  const { path, inode } = item;
  const ofExtent = (extent: Extent<InodeNode>): Piece[] => piecesOfExtent(volume, item, extent, notes);
  if (inode.type === 'file') return inode.extents.within(0, inode.size).flatMap(ofExtent);
  // A link's target, or a device's number.
  const target = readOrNote(path, notes, () => volume.targetOf(inode)) ?? NOTHING;
  const stored = Buffer.from(target.subarray(0, pageSizeFor(volume.cells.eraseSize)));
  if (stored.length < target.length)
    notes.push(`the target of the link ${showPath(path)} was cut to ${stored.length} bytes`);
  if (volume.order === BIG_ENDIAN && inode.type !== 'symlink') stored.reverse();
  return [{ ...EMPTY, size: stored.length, stored }];
}

function piecesOfExtent(volume: Volume, item: Item, extent: Extent<InodeNode>, notes: string[]): Piece[] {
  const [{ path, inode }, { start, end, source }] = [item, extent];
  const { compression } = source;
  const size = end - start;
  if (compression === Compression.zero) return [{ start, size, compression, stored: NOTHING }];
  const isShort = source.length <= LONGEST_KEPT * volume.cells.eraseSize;
  if (compression !== Compression.none && size === source.size && isShort)
    return [{ start, size, compression, stored: volume.storedIn(source) }];
  const data = readOrNote(path, notes, () => volume.read(inode, start, size)) ?? NOTHING;
  const pageSize = pageSizeFor(volume.cells.eraseSize);
  const pages: Piece[] = [];
  for (let at = 0; at < data.length;) {
    const stored = data.subarray(at, at + pageSize - ((start + at) % pageSize));
    pages.push({ start: start + at, size: stored.length, compression: Compression.none, stored });
    at += stored.length;
  }
  return pages;
}
