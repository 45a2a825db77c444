import { FlashCells } from '../../board/nor-flash/cells.js';
import type { Op } from '../../kernel/core/op.js';
import { ErrnoError } from '../../kernel/errno.js';
import { encodeCleanMarker } from '../../kernel/fs/format.js';
import type { Inode } from '../../kernel/fs/inode.js';
import type { Medium } from '../../kernel/fs/log.js';
import { writtenLength } from '../../kernel/fs/scan.js';
import { Volume } from '../../kernel/fs/volume.js';
import { Writer } from '../../kernel/fs/writer.js';

/** A partition's content outside any board. Changes go through the boards' own file system, and take no time. */
export class Image implements Medium {
  /** The time stamp of what is written next. */
  seconds = 0;
  readonly volume: Volume;
  private readonly cells: FlashCells;
  private updates: Writer | undefined = undefined;

  /** `content` is padded to `size` with formatted blocks. Throws EINVAL if it cannot be mounted. */
  constructor(
    readonly size: number,
    readonly eraseSize: number,
    content: Buffer = Buffer.alloc(0),
  ) {
    const [given, clean] = [blocksOf(content, eraseSize), encodeCleanMarker()];
    const blocks = Array.from({ length: size / eraseSize }, (_, index) => given[index] ?? clean);
    this.cells = new FlashCells(eraseSize, blocks);
    this.volume = new Volume({ cells: this.cells, start: 0, size });
  }

  /** Each without its erased tail. */
  get blocks(): Buffer[] {
    return Array.from({ length: this.size / this.eraseSize }, (_, index) => {
      const block = this.cells.block(index);
      return block.subarray(0, writtenLength(block));
    });
  }

  /** Runs an update to its end. */
  update<T>(update: (writer: Writer) => Op<T>): T {
    if (this.volume.readOnly) throw new ErrnoError('EROFS', this.volume.readOnly);
    const writer = (this.updates ??= new Writer(this.volume, this));
    writer.log.obsoleteStale().next();
    return update(writer).next().value as T;
  }

  /** Throws ENOSPC unless all of `data` fits. */
  setContent(file: Inode, data: Uint8Array): void {
    this.update((writer) => writer.truncate(file, 0));
    if (this.update((writer) => writer.write(file, 0, data)) < data.length) throw new ErrnoError('ENOSPC');
  }

  grantsRoom(): boolean {
    return true;
  }

  *program(offset: number, data: Buffer): Op<void> {
    this.cells.program(offset, data);
  }

  *erase(offset: number): Op<void> {
    this.cells.erase(offset / this.eraseSize);
  }
}

export function blocksOf(content: Buffer, eraseSize: number): Buffer[] {
  const length = Math.ceil(content.length / eraseSize);
  return Array.from({ length }, (_, index) => content.subarray(index * eraseSize, (index + 1) * eraseSize));
}
