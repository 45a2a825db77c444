import type { FlashSpec } from '../../board/spec.js';
import { UsageError } from '../../common/usage-error.js';
import { ErrnoError, isErrno } from '../../kernel/errno.js';
import { abridged } from '../../kernel/fs/findings.js';
import { encodeCleanMarker } from '../../kernel/fs/format.js';
import type { Inode } from '../../kernel/fs/inode.js';
import { Lookup } from '../../kernel/fs/lookup.js';
import { NEW_FILE, NEW_FOLDER } from '../../kernel/fs/names.js';
import { Image } from './image.js';
import { loadImage } from './load-image.js';
import { locate, mountedPartitions } from './layout.js';

/** A new chip's blocks: formatted in partitions that have a mount point, and erased elsewhere. */
export function newChip({ partitions, size: whole, eraseSize }: FlashSpec): Buffer[] {
  const blocks = new Array<Buffer>(whole / eraseSize).fill(Buffer.alloc(0));
  for (const { start, size } of mountedPartitions(partitions))
    blocks.fill(encodeCleanMarker(), start / eraseSize, (start + size) / eraseSize);
  return blocks;
}

/** A new chip's blocks with the topology's `image` and then its `files` put in. */
export function firstContent(spec: FlashSpec, warn: (text: string) => void): Buffer[] {
  const { eraseSize } = spec;
  const blocks = newChip(spec);
  if (spec.image === undefined && spec.files.size === 0) return blocks;
  const partitions = mountedPartitions(spec.partitions).map((partition, index) => {
    const file = index === 0 ? spec.image : undefined;
    if (file === undefined) return { ...partition, image: new Image(partition.size, eraseSize) };
    const { image, notes } = loadImage(file, partition.size, eraseSize);
    for (const note of abridged(notes)) warn(`the image ${file}: ${note}`);
    return { ...partition, image };
  });
  for (const [path, data] of spec.files) {
    const place = locate(partitions, path);
    if (!place) throw new UsageError(`flash.files: ${path} is not below a mount point`);
    try {
      store(place.partition, place.rest, data);
    } catch (error) {
      throw isErrno(error) ? new UsageError(`flash.files: cannot store ${path}: ${error.message}`) : error;
    }
  }
  for (const { start, image } of partitions)
    blocks.splice(start / eraseSize, image.size / eraseSize, ...image.blocks);
  return blocks;
}

/** Makes the folders on the way, and replaces a file that the image has. */
function store({ image, mount }: { image: Image; mount: string }, path: string, data: Uint8Array): void {
  const ensure = (at: string, mode: number): Inode => {
    const lookup = new Lookup(image.volume, mount);
    const { inode, folder, name } = lookup.follow(lookup.leaf(at));
    return inode ?? image.update((writer) => writer.create(folder, name, mode));
  };
  for (const slash of path.matchAll(/\//g)) ensure(path.slice(0, slash.index), NEW_FOLDER);
  const file = ensure(path, NEW_FILE);
  if (file.type !== 'file') throw new ErrnoError(file.entries ? 'EISDIR' : 'EEXIST');
  image.setContent(file, data);
}
