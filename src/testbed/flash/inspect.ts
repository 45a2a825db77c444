// Looks at a board's flash from outside, whether the board is on or off. It takes no simulated time, and shows what
// a power cut would leave but for the operation in flight.

import type { NorFlash } from '../../board/nor-flash/nor-flash.js';
import type { BoardSpec } from '../../board/spec.js';
import { UsageError } from '../../common/usage-error.js';
import { unlessErrno } from '../../kernel/errno.js';
import { Lookup } from '../../kernel/fs/lookup.js';
import { Volume } from '../../kernel/fs/volume.js';
import { locate, mountedPartitions } from './layout.js';

export interface FlashBoard {
  readonly spec: BoardSpec;
  readonly flash: NorFlash;
}

/** The first partition that has a mount point. */
export function flashImage({ spec, flash }: FlashBoard): Buffer {
  const [partition] = mountedPartitions(spec.flash.partitions);
  if (!partition) throw new UsageError(`board ${spec.name} has no flash partition with a mount point`);
  return flash.cells.read(partition.start, partition.size);
}

/** Undefined if there is no such file below the topology's mount points, or it cannot be read. */
export function readFlashFile({ spec, flash }: FlashBoard, path: string): Buffer | undefined {
  const place = locate(mountedPartitions(spec.flash.partitions), path);
  if (!place) return undefined;
  return unlessErrno(() => {
    const volume = new Volume({ cells: flash.cells, ...place.partition });
    const inode = new Lookup(volume, place.partition.mount).inode(place.rest);
    return inode.type === 'file' ? volume.read(inode, 0, inode.size) : undefined;
  });
}
