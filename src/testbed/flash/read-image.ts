import { readFileSync, statSync } from 'node:fs';
import { FlashCells } from '../../board/nor-flash/cells.js';
import { ITSB } from '../../board/spec.js';
import { messageOf } from '../../common/text.js';
import { UsageError } from '../../common/usage-error.js';
import { isErrno, unlessErrno } from '../../kernel/errno.js';
import { LITTLE_ENDIAN } from '../../kernel/fs/decode.js';
import { NodeType, padded } from '../../kernel/fs/format.js';
import { unmountable, writtenLength } from '../../kernel/fs/scan.js';
import { Volume } from '../../kernel/fs/volume.js';
import { geometryOf, type Geometry } from './geometry.js';
import { blocksOf, Image } from './image.js';

export interface ImageFile {
  readonly bytes: Buffer;
  readonly geometry: Geometry;
  /** Only to be read. */
  readonly volume: Volume;
  /** They tell of all that was skipped. */
  readonly notes: string[];
}

/** Reads a JFFS2 image, whatever flash and CPU it was made for. */
export function readImage(file: string, eraseSize = ITSB.eraseSize): ImageFile {
  const bytes = readBytes(file);
  const geometry = geometryOf(bytes, eraseSize);
  const { header } = geometry;
  try {
    const content = bytes.subarray(header);
    const volume = volumeOf(content, geometry, eraseSize);
    const { sawNode, skipped, lost } = volume.findings;
    // What gzip cannot compress it stores, so nodes may show in its output.
    const isStillPacked = isGzip(bytes) && skipped.length > 0;
    if ((!sawNode && writtenLength(content) > 0) || isStillPacked)
      throw unmountable('it holds no JFFS2 nodes');
    return { bytes, geometry, volume, notes: [...notesOn(geometry, eraseSize), ...skipped, ...lost] };
  } catch (error) {
    if (!isErrno(error)) throw error;
    const where = header > 0 && !isGzip(bytes) ? `, behind its header of ${header} bytes` : '';
    const hint = isGzip(bytes) ? '; it looks compressed, so gunzip it first' : '';
    throw new UsageError(`cannot mount the image ${file}${where}: ${error.detail}${hint}`);
  }
}

/** Undefined unless a board can mount `content` as it is. It is not padded, since clean markers would pass for content. */
export function mountedAsItIs(content: Buffer, eraseSize: number): Image | undefined {
  const size = Math.ceil(content.length / eraseSize) * eraseSize;
  const image = unlessErrno(() => new Image(size, eraseSize, content));
  return image?.volume.findings.sawNode ? image : undefined;
}

function readBytes(file: string): Buffer {
  try {
    if (!statSync(file).isFile()) throw new Error('it is not a file');
    return readFileSync(file);
  } catch (error) {
    throw new UsageError(`cannot load the image ${file}: ${messageOf(error)}`);
  }
}

/** What may be a board's image is read as a board would, which knows what its power cuts leave. */
function volumeOf(content: Buffer, foreign: Geometry, eraseSize: number): Volume {
  const mayBeOurs = foreign.order === LITTLE_ENDIAN && (foreign.blockSize ?? 0) % eraseSize === 0;
  const ours = mayBeOurs ? mountedAsItIs(content, eraseSize) : undefined;
  if (ours) return ours.volume;
  const cells = new FlashCells(eraseSize, blocksOf(content, eraseSize));
  return new Volume({ cells, start: 0, size: padded(content.length), foreign });
}

function notesOn(geometry: Geometry, eraseSize: number): string[] {
  const { header, blockSize = eraseSize, first, isWholeAtStart, displaced } = geometry;
  const isUnmarked = first?.at === header && first.type !== NodeType.cleanMarker;
  const mayHide = !isWholeAtStart && (isUnmarked || header >= Math.min(blockSize, eraseSize));
  const doubt = mayHide ? ', which may hide damage' : '';
  const notes = header > 0 ? [`skipped a header of ${header} bytes${doubt}; offsets count from its end`] : [];
  const [marker] = displaced;
  if (marker === undefined) return notes;
  const place = `0x${(marker - header).toString(16)}`;
  const why = 'damage has added or removed bytes';
  return [...notes, `the clean marker at ${place} is not at the start of an erase block: ${why}`];
}

function isGzip(bytes: Buffer): boolean {
  return bytes[0] === 0x1f && bytes[1] === 0x8b;
}
