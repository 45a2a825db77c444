import { checkSpelling } from '../arguments.js';
import type { Op } from '../core/op.js';
import { Storage } from '../fs/storage.js';
import type { FileSystemUsage } from '../fs/volume.js';
import type { Kernel } from '../kernel.js';
import { call, CallGroup } from './group.js';

export interface MountOptions {
  /** Calls that would change it give EROFS. */
  readOnly?: boolean | undefined;
}

/** Rule Q9: partitions and file systems. Without the flash component these give ENOSYS. */
export abstract class StorageCalls extends CallGroup {
  /**
   * Divides the flash chip anew until the next boot, and gives the devices' names. Sizes are bytes, in whole erase
   * blocks. EBUSY if a partition that would change is open or mounted.
   */
  partition(sizes: readonly number[]): Op<string[]> {
    return call(this, 'partition', undefined, (kernel) => storageOf(kernel).partition(sizes));
  }

  /** Makes an empty file system on a partition, such as `/dev/mtd0`. It takes an erase for each block in use. */
  mkfs(device: string): Op<void> {
    return call(this, 'mkfs', device, (kernel) => storageOf(kernel).mkfs(device));
  }

  /** `path` need not exist. EINVAL, naming the cause, if the partition holds nothing that can be mounted. */
  mount(device: string, path: string, options?: MountOptions): Op<void> {
    return call(this, 'mount', path, (kernel) => {
      checkSpelling(options, ['readOnly']);
      return storageOf(kernel).mount(device, path, Boolean(options?.readOnly));
    });
  }

  /** EBUSY while files are open there. */
  unmount(path: string): Op<void> {
    return call(this, 'unmount', path, (kernel) => storageOf(kernel).unmount(path));
  }

  /** How full the file system that holds `path` is. */
  statfs(path: string): Op<FileSystemUsage> {
    return call(this, 'statfs', path, (kernel) => storageOf(kernel).statfs(path));
  }
}

function storageOf(kernel: Kernel): Storage {
  return kernel.require(Storage, 'flash');
}
