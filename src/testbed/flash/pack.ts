import { lstatSync, readdirSync, readFileSync, readlinkSync, statSync, type BigIntStats } from 'node:fs';
import { FLASH_BOUNDS, ITSB } from '../../board/spec.js';
import { Inputs, writeWhole } from '../../common/output-files.js';
import { printable } from '../../common/text.js';
import { formatSize, isPowerOfTwo } from '../../common/units.js';
import { explainHostError, UsageError } from '../../common/usage-error.js';
import { ErrnoError, isErrno } from '../../kernel/errno.js';
import { HEADER, MAX_UINT32, NAME_MAX } from '../../kernel/fs/format.js';
import type { Inode } from '../../kernel/fs/inode.js';
import { FEWEST_BLOCKS, SMALLEST_BLOCK } from '../../kernel/fs/space.js';
import { ERASED } from '../../kernel/hal/flash.js';
import { Image } from './image.js';

/**
 * Writes an image of a folder's files, folders and symbolic links, and gives notes on what it left out. With `size`
 * the image fills a partition of that size; without, it ends with its last block in use.
 */
export function pack(
  folder: string,
  file: string,
  size: number | undefined,
  eraseSize = ITSB.eraseSize,
): string[] {
  const { mostEraseSize, blocks } = FLASH_BOUNDS;
  if (!isPowerOfTwo(eraseSize) || eraseSize < SMALLEST_BLOCK || eraseSize > mostEraseSize)
    throw new UsageError(
      `--erase-size must be a power of two, from ${[SMALLEST_BLOCK, mostEraseSize].map(formatSize).join(' to ')}`,
    );
  const [smallest, largest] = [FEWEST_BLOCKS * eraseSize, Math.min(FLASH_BOUNDS.size, blocks * eraseSize)];
  const [block, least, most] = [eraseSize, smallest, largest].map(formatSize);
  if (size !== undefined && (size % eraseSize !== 0 || size < smallest || size > largest))
    throw new UsageError(`--size must be a multiple of ${block}, from ${least} to ${most}`);
  new Inputs([]).checkOutputs({ 'the image': file }, '');
  const image = new Image(size ?? ITSB.flashSize, eraseSize);
  try {
    const packer = new Packer(image, statSync(file, { throwIfNoEntry: false, bigint: true }));
    packer.addFolder(Buffer.from(folder), image.volume.root);
    writeWhole(file, contentOf(image, size !== undefined));
    return packer.notes;
  } catch (error) {
    if (isErrno(error, 'ENOSPC'))
      throw new UsageError(`${folder} does not fit in ${formatSize(image.size)} of flash`);
    throw explainHostError(error, `cannot pack ${folder}`);
  }
}

class Packer {
  readonly notes: string[] = [];

  /** @param output The image of an earlier run, which may lie in the folder. */
  constructor(
    private readonly image: Image,
    private readonly output: BigIntStats | undefined,
  ) {}

  addFolder(source: Buffer, folder: Inode): void {
    for (const name of readdirSync(source, 'buffer').sort((a, b) => a.compare(b))) {
      const path = Buffer.concat([source, Buffer.from('/'), name]);
      // Windows's file numbers do not fit a double.
      const stats = lstatSync(path, { bigint: true });
      const shown = printable(path.toString());
      if (name.length > NAME_MAX)
        throw new UsageError(`the name of ${shown} is longer than ${NAME_MAX} bytes`);
      if (stats.ino === this.output?.ino && stats.dev === this.output.dev) continue;
      if (stats.isFile() || stats.isDirectory() || stats.isSymbolicLink())
        this.add(path, stats, folder, name);
      else this.notes.push(`left out ${shown}: it is a special file`);
    }
  }

  private add(path: Buffer, stats: BigIntStats, folder: Inode, name: Buffer): void {
    const { image } = this;
    if (stats.isFile() && stats.size > image.size) throw new ErrnoError('ENOSPC');
    image.seconds = Math.min(MAX_UINT32, Math.max(0, Number(stats.mtimeMs / 1000n)));
    const target = stats.isSymbolicLink() ? readlinkSync(path, 'buffer') : undefined;
    // Windows gives a folder no permission to be searched.
    const mode = Number(stats.mode) | (process.platform === 'win32' && stats.isDirectory() ? 0o111 : 0);
    const inode = image.update((writer) => writer.create(folder, name.toString('latin1'), mode, target));
    if (stats.isDirectory()) this.addFolder(path, inode);
    else if (stats.isFile()) image.setContent(inode, readFileSync(path));
  }
}

function contentOf({ blocks, eraseSize }: Image, whole: boolean): Buffer {
  const used = blocks.findLastIndex(({ length }) => length > HEADER.end) + 1;
  const count = whole ? blocks.length : Math.max(1, used);
  const content = Buffer.alloc(count * eraseSize, ERASED);
  for (const [index, block] of blocks.slice(0, count).entries()) content.set(block, index * eraseSize);
  return content;
}
