import { plural } from '../../common/text.js';
import { formatSize, isPowerOfTwo } from '../../common/units.js';
import { UsageError } from '../../common/usage-error.js';
import { BIG_ENDIAN } from '../../kernel/fs/decode.js';
import { xattrsLeftOut } from '../../kernel/fs/findings.js';
import { NodeType } from '../../kernel/fs/format.js';
import { RESERVE } from '../../kernel/fs/space.js';
import type { Geometry } from './geometry.js';
import { Image } from './image.js';
import { mountedAsItIs, readImage, type ImageFile } from './read-image.js';
import { transplant } from './transplant.js';

/**
 * The content of a partition of `size` bytes from an image file, which is never changed: byte for byte if a board can
 * mount that, and otherwise its files. `notes` tell of that, and of all that was skipped.
 */
export function loadImage(file: string, size: number, eraseSize: number): { image: Image; notes: string[] } {
  const source = readImage(file, eraseSize);
  const { bytes, geometry, volume, notes } = source;
  for (const start of possibleStarts(geometry, eraseSize)) {
    const content = bytes.subarray(start);
    const alone = content.length <= size ? mountedAsItIs(content, eraseSize) : undefined;
    if (!alone) continue;
    const image = size === alone.size ? alone : new Image(size, eraseSize, content);
    return { image, notes: [...new Set([...notes, ...alone.volume.findings.lost])] };
  }
  const room = `its partition has ${formatSize(size)}`;
  const tooBig = (why: string): UsageError =>
    new UsageError(`cannot load the image ${file}: it is too big: ${why}, and ${room}`);
  if (!volume.findings.sawNode) {
    if (bytes.length > size) throw tooBig(`it has ${formatSize(bytes.length)}`);
    return { image: new Image(size, eraseSize, bytes), notes };
  }
  const { content, unreadable } = transplant(volume);
  const needed = content.length + RESERVE * eraseSize;
  if (needed > size)
    throw tooBig(`its files need ${formatSize(needed)}, with the ${RESERVE} blocks for garbage collection`);
  const { unknownNodes } = volume.findings;
  const unknown = unknownNodes > 0 ? [`left out ${plural(unknownNodes, 'node')} of an unknown type`] : [];
  const notice = `it ${differences(source, size, eraseSize)}, so its files were laid onto the chip anew`;
  return {
    image: new Image(size, eraseSize, content),
    notes: [notice, ...xattrsLeftOut(volume.findings), ...unknown, ...notes, ...unreadable],
  };
}

/** A header that does not keep the file system behind it from being mounted goes onto the chip too. */
function possibleStarts({ order, header, first }: Geometry, eraseSize: number): Set<number> {
  if (!first || order === BIG_ENDIAN) return new Set();
  const isMarked = first.type === NodeType.cleanMarker;
  const mayStay = first.at % (isMarked ? eraseSize : 4) === 0;
  return new Set([...(mayStay ? [0] : []), header, first.at]);
}

function differences({ bytes, geometry, volume }: ImageFile, size: number, eraseSize: number): string {
  const { order, header, blockSize = eraseSize, displaced } = geometry;
  // Bytes that were added or removed can make a block of any size.
  const isShifted = displaced.length > 0 || (!isPowerOfTwo(blockSize) && volume.findings.skipped.length > 0);
  const found = [
    order === BIG_ENDIAN && 'is big-endian',
    blockSize !== eraseSize && !isShifted && `was made for erase blocks of ${formatSize(blockSize)}`,
    volume.findings.withXattrs.length > 0 && 'has extended attributes',
    bytes.length - header > size && 'is larger than its partition',
    isShifted && 'is damaged',
  ].filter((difference) => difference !== false);
  const otherwise = `does not suit erase blocks of ${formatSize(eraseSize)} as it is`;
  return new Intl.ListFormat('en-GB').format(found) || otherwise;
}
