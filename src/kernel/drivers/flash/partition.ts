import { Device } from '../../io/driver.js';

/** Whoever has a partition to itself: a mounted file system, or a `mkfs` under way. */
export interface PartitionUser {
  /** A task is about to change the partition through its raw device. */
  overwritten(): void;
}

/** Rule Q7: the record of one raw device, a run of whole erase blocks. */
export class Partition extends Device {
  user: PartitionUser | undefined = undefined;
  /** Files open on the raw device. */
  opens = 0;

  constructor(
    index: number,
    driverNumber: number,
    /** From the start of the chip. */
    readonly start: number,
    readonly size: number,
  ) {
    super(`/dev/mtd${index}`, driverNumber, 'character');
  }
}
