import type { PartitionSpec } from '../../board/spec.js';
import { normalise } from '../../kernel/io/paths.js';

export interface MountedPartition {
  /** From the start of the chip. */
  readonly start: number;
  readonly size: number;
  readonly mount: string;
}

export function mountedPartitions(partitions: readonly PartitionSpec[]): MountedPartition[] {
  let end = 0;
  return partitions.flatMap(({ size, mount }) => {
    end += size;
    return mount === undefined ? [] : [{ start: end - size, size, mount }];
  });
}

/** The partition with the longest mount point on a board's path, and the rest of the path. */
export function locate<Partition extends MountedPartition>(
  partitions: readonly Partition[],
  path: string,
): { partition: Partition; rest: string } | undefined {
  const whole = normalise(path);
  const [partition] = partitions
    .filter(({ mount }) => `${whole}/`.startsWith(`${mount}/`))
    .sort((a, b) => b.mount.length - a.mount.length);
  return partition && { partition, rest: whole.slice(partition.mount.length) };
}
