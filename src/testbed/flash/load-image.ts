import { readFileSync, statSync } from 'node:fs';
import { messageOf } from '../../common/text.js';
import { UsageError } from '../../common/usage-error.js';
import { ErrnoError, isErrno } from '../../kernel/errno.js';
import { decodeHeader } from '../../kernel/fs/decode.js';
import { MAGIC, NodeType } from '../../kernel/fs/format.js';
import { writtenLength } from '../../kernel/fs/scan.js';
import { ERASE_BLOCK } from '../../kernel/hal/flash.js';
import { Image } from './image.js';

const MAGIC_BYTES = Buffer.of(MAGIC & 0xff, MAGIC >> 8);

/**
 * Reads an image file, which is never changed, for a partition of `size` bytes or, by default, of its own size.
 * `notes` tell of all that was skipped.
 */
export function loadImage(file: string, size?: number): { image: Image; notes: string[] } {
  const whole = readImageFile(file);
  const header = vendorHeaderLength(whole);
  const content = whole.subarray(header);
  if (content.length > (size ?? Infinity)) {
    const why = `it is too big: it has ${content.length} bytes, and its partition ${size}`;
    throw new UsageError(`cannot load the image ${file}: ${why}`);
  }
  try {
    // The padding's clean markers would make any file look like a file system, so it is first judged alone.
    const alone = imageOf(content);
    const { sawNode, skipped, lost } = alone.volume.findings;
    if (!sawNode && writtenLength(content) > 0) throw new ErrnoError('EINVAL', 'it holds no JFFS2 nodes');
    const notes = header > 0 ? [`skipped a header of ${header} bytes; offsets count from its end`] : [];
    const image = size === undefined || size === alone.size ? alone : new Image(size, content);
    return { image, notes: [...notes, ...skipped, ...lost] };
  } catch (error) {
    if (!isErrno(error)) throw error;
    const where = header > 0 ? `, behind its header of ${header} bytes` : '';
    const hint = isGzip(whole) ? '; it looks compressed, so gunzip it first' : '';
    throw new UsageError(`cannot mount the image ${file}${where}: ${error.detail}${hint}`);
  }
}

function readImageFile(file: string): Buffer {
  try {
    if (!statSync(file).isFile()) throw new Error('it is not a file');
    return readFileSync(file);
  } catch (error) {
    throw new UsageError(`cannot load the image ${file}: ${messageOf(error)}`);
  }
}

function imageOf(content: Buffer): Image {
  return new Image(Math.ceil(content.length / ERASE_BLOCK) * ERASE_BLOCK, content);
}

/** What precedes the first node is a header as far as the first block's start, and from there on damage. */
function vendorHeaderLength(content: Buffer): number {
  const first = findNode(content, () => true);
  if (first < 0 || first % ERASE_BLOCK === 0 || isGzip(content)) return 0;
  const marker = findNode(content, (type) => type === NodeType.cleanMarker);
  if (marker === first) return first;
  if (first % 4 === 0 && mounts(content)) return 0;
  const byMarker = marker < 0 ? [] : [marker - Math.ceil((marker - first) / ERASE_BLOCK) * ERASE_BLOCK];
  return [...byMarker, first].find((start) => start > 0 && mounts(content.subarray(start))) ?? 0;
}

/** Gives -1 if there is none. */
function findNode(content: Buffer, isWanted: (type: number) => boolean): number {
  for (let at = content.indexOf(MAGIC_BYTES); at >= 0; at = content.indexOf(MAGIC_BYTES, at + 1)) {
    const header = decodeHeader(content, at);
    if (header && isWanted(header.type)) return at;
  }
  return -1;
}

function mounts(content: Buffer): boolean {
  try {
    return imageOf(content).volume.findings.sawNode;
  } catch (error) {
    if (isErrno(error)) return false;
    throw error;
  }
}

function isGzip(content: Buffer): boolean {
  return content[0] === 0x1f && content[1] === 0x8b;
}
