import type { Op } from '../core/op.js';
import type { FlashBlockDriver } from '../drivers/flash/block-driver.js';
import type { Partition } from '../drivers/flash/raw-driver.js';
import { ErrnoError } from '../errno.js';
import { Device } from '../io/driver.js';
import type { Kernel } from '../kernel.js';
import { ChipMedium } from './chip-medium.js';
import { abridged, type Findings } from './findings.js';
import type { Inode } from './inode.js';
import { Lookup } from './lookup.js';
import { Updater } from './updater.js';
import { Volume } from './volume.js';
import { Writer } from './writer.js';

/** Rule Q7: the device record of a mount point. Its volume is read from flash when it is first needed. */
export class Mount extends Device {
  /** Open files, and calls under way. */
  users = 0;
  readonly medium: ChipMedium;
  private loaded: Volume | undefined = undefined;
  private updater: Updater | undefined = undefined;

  constructor(
    path: string,
    driverNumber: number,
    readonly kernel: Kernel,
    private readonly flash: FlashBlockDriver,
    readonly partition: Partition,
    private readonly readOnly: boolean,
  ) {
    super(path, driverNumber, 'directory');
    this.medium = new ChipMedium(flash, kernel);
  }

  get volume(): Volume {
    this.medium.requireIntact();
    return this.loaded ?? this.load();
  }

  get lookup(): Lookup {
    return new Lookup(this.volume, this.name);
  }

  /** Throws EINVAL, with the cause as its `detail`, if the partition cannot be mounted. */
  load(): Volume {
    const { start, size } = this.partition;
    this.loaded = new Volume({ cells: this.flash.chip.cells, start, size });
    this.report(this.loaded.findings);
    return this.loaded;
  }

  /** What was wrong with the first content has been told, and this run's own power cuts are no news. */
  private report({ skipped, lost }: Findings): void {
    const { pristine, wasTorn } = this.flash.chip;
    if (pristine) return;
    for (const line of abridged([...(wasTorn ? [] : skipped), ...lost]))
      this.kernel.platform.warned(undefined, `mounting ${this.name}: ${line}`);
  }

  /** Linux would see both names of a rename that a power cut left unfinished, so the old one is marked at once. */
  repair(): void {
    const { loaded } = this;
    if (loaded?.findings.hasUnfinishedRename && !this.readOnly && !loaded.readOnly)
      this.writable().startBackgroundWork({ atOnce: true });
  }

  /** Throws EROFS if the volume may not be changed. */
  writable(): Updater {
    const { volume, kernel, flash, medium } = this;
    if (this.readOnly || volume.readOnly) throw new ErrnoError('EROFS', volume.readOnly);
    return (this.updater ??= new Updater(kernel, flash, medium, new Writer(volume, medium), this.name));
  }

  *update<T>(update: (writer: Writer) => Op<T>): Op<T> {
    this.users++;
    try {
      return yield* this.writable().run(update);
    } finally {
      this.users--;
    }
  }

  /** Keeps a file's data, and the mount, until `release`. */
  hold(inode: Inode): void {
    inode.hold();
    this.users++;
  }

  /** If the file was removed meanwhile, this makes garbage. */
  release(inode: Inode): void {
    inode.release();
    this.users--;
    this.updater?.startBackgroundWork();
  }

  /** Gives the partition back, once background work has left it. */
  *detach(): Op<void> {
    if (this.updater) yield* this.updater.stop();
    this.partition.user = undefined;
  }
}
