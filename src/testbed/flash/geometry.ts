// An image file says nothing of what it was made for. This works it out from where its nodes lie.

import { defined } from '../../common/assert.js';
import { groupBy } from '../../common/maps.js';
import { isPowerOfTwo } from '../../common/units.js';
import { BIG_ENDIAN, decodeEntry, decodeHeader, decodeInode, LITTLE_ENDIAN } from '../../kernel/fs/decode.js';
import type { ByteOrder, Header } from '../../kernel/fs/decode.js';
import { HEADER, MAGIC, NodeType, padded, PAGE, ROOT_INODE } from '../../kernel/fs/format.js';
import { writtenLength, type Foreign } from '../../kernel/fs/scan.js';
import { ERASED } from '../../kernel/hal/flash.js';

/** Erase blocks are multiples of this, also those of DataFlash, which are no powers of two. */
const BLOCK_UNIT = 256;

/** Offsets are from the start of the file. */
export interface Geometry extends Foreign {
  /** The length of what precedes the file system. */
  readonly header: number;
  readonly first: FoundNode | undefined;
  /** Whether the first nodes are those that a tool writes first, so that nothing can be lost in front of them. */
  readonly isWholeAtStart: boolean;
  /** The clean markers that are out of step with the one before, or with the start. */
  readonly displaced: readonly number[];
}

interface FoundNode extends Header {
  readonly at: number;
}

/** @param eraseSize Of the chip that it is meant for, which is the first guess where the image does not tell. */
export function geometryOf(file: Buffer, eraseSize: number): Geometry {
  const { order, nodes } = findNodes(file);
  const [first] = nodes;
  if (!first) return { order, blockSize: undefined, header: 0, first, isWholeAtStart: false, displaced: [] };
  const markers = nodes.filter(({ type }) => type === NodeType.cleanMarker).map(({ at }) => at);
  const spacing = spacingOf(markers);
  const isWholeAtStart = startsAsToolsDo(file, nodes, order);

  const start =
    blockStartBefore(first.at, markers[0], spacing, eraseSize) ??
    unmarkedStart(nodes, first.at, isWholeAtStart);
  const blockSize = spacing ?? unmarkedBlockSize(nodes, start);
  // Whole blocks with no nodes may be the file system's own, erased or damaged.
  const mayBeBlocks = start % (blockSize ?? PAGE) === 0 || start % eraseSize === 0;
  const header = mayBeBlocks && (!isWholeAtStart || writtenLength(file.subarray(0, start)) === 0) ? 0 : start;

  const step = blockSize ?? BLOCK_UNIT;
  const displaced = markers.filter((at, index) => (at - (markers[index - 1] ?? start)) % step !== 0);
  return { order, blockSize, header, first, isWholeAtStart, displaced };
}

/**
 * The nodes of the byte order that covers most of the file, as far as they are aligned like the first.
 * What lies inside a node is passed over, since it may be an image that was stored as a file.
 */
function findNodes(file: Buffer): { order: ByteOrder; nodes: FoundNode[] } {
  const little = { order: LITTLE_ENDIAN, nodes: [] as FoundNode[], bytes: 0 };
  const big = { order: BIG_ENDIAN, nodes: [] as FoundNode[], bytes: 0 };
  // The magic number's low byte is a node's first or its second.
  for (let low = file.indexOf(MAGIC & 0xff); low >= 0;) {
    const asLittle = decodeHeader(file, low, LITTLE_ENDIAN);
    const header = asLittle ?? (low > 0 ? decodeHeader(file, low - 1, BIG_ENDIAN) : undefined);
    const [found, at] = asLittle ? [little, low] : [big, low - 1];
    if (header) {
      found.nodes.push({ ...header, at });
      found.bytes += header.length;
    }
    const isChained = header && mayStartNode(file, at + padded(header.length), found.order);
    low = file.indexOf(MAGIC & 0xff, isChained ? at + header.length : low + 1);
  }
  const { order, nodes } = big.bytes > little.bytes ? big : little;
  const lead = nodes[0]?.at ?? 0;
  return { order, nodes: nodes.filter(({ at }) => (at - lead) % 4 === 0) };
}

/** If not, the node before has lost its end, and its length may reach over others. */
function mayStartNode(file: Buffer, at: number, order: ByteOrder): boolean {
  return at + 2 > file.length || file[at] === ERASED || order.short(file, at) === MAGIC;
}

/** Tools begin with the name and the first node of the first inode after the root. */
function startsAsToolsDo(file: Buffer, nodes: readonly FoundNode[], order: ByteOrder): boolean {
  const pair = nodes.filter(isOfFile).slice(0, 2);
  const [entry, inode] = [NodeType.entry, NodeType.inode].map((wanted) => {
    const node = pair.find(({ type }) => type === wanted);
    return node ? file.subarray(node.at, node.at + node.length) : Buffer.alloc(0);
  }) as [Buffer, Buffer];
  const { number, version } = decodeInode(inode, order) ?? {};
  return number === ROOT_INODE + 1 && version === 1 && decodeEntry(entry, order)?.inode === number;
}

/** The commonest distance between clean markers, since some may be lost or displaced. */
function spacingOf(markers: readonly number[]): number | undefined {
  const distances = markers.slice(1).map((at, index) => at - defined(markers[index]));
  const candidates = [...groupBy(distances, (size) => size)]
    .filter(([size, { length }]) => size >= PAGE && (size % BLOCK_UNIT === 0 || length > 1))
    .map(([size, { length }]) => ({ size, votes: length + (isPowerOfTwo(size) ? 0.5 : 0) }));
  return candidates.sort((a, b) => b.votes - a.votes || a.size - b.size)[0]?.size;
}

/** The start of the first node's block, going back from the first clean marker. Undefined if they do not tell. */
function blockStartBefore(
  first: number,
  marker: number | undefined,
  spacing: number | undefined,
  eraseSize: number,
): number | undefined {
  if (marker === undefined) return undefined;
  const distance = marker - first;
  const sizes = spacing ? [spacing] : [eraseSize, Math.max(PAGE, 2 ** Math.ceil(Math.log2(distance)))];
  return sizes.map((size) => marker - Math.ceil(distance / size) * size).find((start) => start >= 0);
}

/** With no clean marker to go by, what precedes the first node is damage unless something shows it to be a header. */
function unmarkedStart(nodes: readonly FoundNode[], first: number, isWholeAtStart: boolean): number {
  const mayBeMarker = first === HEADER.end;
  if (first % 4 !== 0 || (isWholeAtStart && !mayBeMarker)) return first;
  const sizeFrom = (start: number): number => unmarkedBlockSize(nodes, start) ?? Infinity;
  return sizeFrom(first) < sizeFrom(0) ? first : 0;
}

/** The second block starts with a node, and no node crosses into another. An odd size has to prove itself twice. */
function unmarkedBlockSize(nodes: readonly FoundNode[], start: number): number | undefined {
  const last = (nodes.at(-1)?.at ?? 0) - start;
  const isPlausible = (size: number): boolean =>
    size >= PAGE && size % BLOCK_UNIT === 0 && (isPowerOfTwo(size) || 2 * size <= last);
  return nodes
    .map(({ at }) => at - start)
    .find((size) => isPlausible(size) && keepToBlocks(nodes, start, size));
}

function keepToBlocks(nodes: readonly FoundNode[], start: number, size: number): boolean {
  const blockOf = (at: number): number => Math.floor((at - start) / size);
  return nodes.every(({ at, length }) => blockOf(at) === blockOf(at + length - 1));
}

function isOfFile({ type }: Header): boolean {
  return type === NodeType.entry || type === NodeType.inode;
}
