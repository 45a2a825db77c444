import type { BoardSpec } from '../../board/board-spec.js';
import type { NorFlash } from '../../board/nor-flash.js';
import { UsageError } from '../../common/usage-error.js';

export interface FlashBoard {
  readonly spec: BoardSpec;
  readonly flash: NorFlash;
}

/** The first partition that has a mount point. */
export function flashImage({ spec, flash }: FlashBoard): Buffer {
  let start = 0;
  for (const { size, mount } of spec.flash.partitions) {
    if (mount !== undefined) return flash.cells.read(start, size);
    start += size;
  }
  throw new UsageError(`board ${spec.name} has no flash partition with a mount point`);
}

export function readFlashFile(_board: FlashBoard, _path: string): Buffer | undefined {
  return undefined;
}
