import type { Cause } from '../../trace/events.js';
import type { Op } from '../core/op.js';
import type { FlashBlockDriver } from '../drivers/flash/block-driver.js';
import { ErrnoError } from '../errno.js';
import type { Kernel } from '../kernel.js';
import type { Medium } from './log.js';

/** Rule Q9: how the file system calls the block driver. It claims its partition, and stops if a task writes there. */
export class ChipMedium implements Medium {
  /** The call that the operations are for. */
  cause: Cause = undefined;
  intact = true;

  constructor(
    private readonly flash: FlashBlockDriver,
    private readonly kernel: Kernel,
  ) {}

  get seconds(): number {
    return Math.floor(this.kernel.date / 1e6) >>> 0;
  }

  grantsRoom(): boolean {
    return this.kernel.platform.impairments.grants('flash');
  }

  overwritten(): void {
    this.intact = false;
  }

  requireIntact(): void {
    if (!this.intact)
      throw new ErrnoError('EIO', 'its partition was changed through the raw device; mount it again');
  }

  program(offset: number, data: Buffer): Op<void> {
    this.requireIntact();
    return this.flash.program(offset, data, this.cause);
  }

  erase(offset: number): Op<void> {
    this.requireIntact();
    return this.flash.erase(offset, this.flash.chip.cells.eraseSize, this.cause);
  }
}
