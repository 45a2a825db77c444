import { invalid } from '../arguments.js';
import { complete, type Op, type Step } from '../core/op.js';
import { FlashBlockDriver } from '../drivers/flash/block-driver.js';
import { isWholeBlocks, Partition, RawFlashDriver } from '../drivers/flash/raw-driver.js';
import { ErrnoError, isErrno, unlessErrno } from '../errno.js';
import type { FlashChip } from '../hal/flash.js';
import { IRQ } from '../hal/interrupt-lines.js';
import type { Device, Driver } from '../io/driver.js';
import { normalise } from '../io/paths.js';
import type { Kernel } from '../kernel.js';
import { ChipMedium } from './chip-medium.js';
import { Jffs2Driver } from './driver.js';
import { formatBlock } from './log.js';
import { Mount } from './mount.js';
import { isClean, unmountable } from './scan.js';
import { FEWEST_BLOCKS, SMALLEST_BLOCK } from './space.js';
import type { FileSystemUsage } from './volume.js';

/** Rule Q9: the I/O system's partitioning, making of file systems and mounting. */
export class Storage {
  private partitions: Partition[] = [];
  private readonly rawRoutines: Driver;
  private readonly fileRoutines: Driver;

  constructor(
    private readonly kernel: Kernel,
    private readonly flash: FlashBlockDriver,
    private readonly rawDriver: number,
    private readonly fileDriver: number,
  ) {
    this.rawRoutines = kernel.io.drivers.get(rawDriver);
    this.fileRoutines = kernel.io.drivers.get(fileDriver);
  }

  /** Lays the chip out anew, until the next boot, and gives the devices' names. No byte of flash changes. */
  partition(sizes: readonly number[]): string[] {
    const { io } = this.kernel;
    this.requireInstalled(this.rawDriver, this.rawRoutines);
    const next = this.layOut(sizes);
    const dropped = this.partitions.filter((partition) => !next.includes(partition));
    const added = next.filter((partition) => io.devices.find(partition.name) !== partition);
    const busy = dropped.find(({ user, opens }) => user !== undefined || opens > 0);
    if (busy) throw new ErrnoError('EBUSY', `${busy.name} is open or mounted`);
    const isForeign = (device: Device | undefined): boolean => !!device && !(device instanceof Partition);
    const taken = added.find(({ name }) => isForeign(io.devices.find(name)));
    if (taken) throw new ErrnoError('EEXIST', taken.name);
    for (const partition of dropped) io.devices.remove(partition);
    for (const partition of added) io.addDevice(partition);
    this.partitions = next;
    return next.map(({ name }) => name);
  }

  /** Erases each block that is not clean already. If the task is killed, the job is left half done. */
  *mkfs(device: string): Op<void> {
    const partition = this.unusedPartition(device);
    const medium = new ChipMedium(this.flash, this.kernel);
    medium.cause = this.kernel.trace.cause;
    partition.user = medium;
    const { start, size, eraseSize } = partition;
    try {
      for (let offset = start; offset < start + size; offset += eraseSize) {
        const clean = this.flash.whenIdle(() => isClean(this.flash.chip.cells.block(offset / eraseSize)));
        if (!(yield* complete(clean))) yield* formatBlock(medium, offset);
      }
    } finally {
      partition.user = undefined;
    }
  }

  /** For a mount point from the topology. Flash that is known to mount is not read until the first call. */
  mountAtBoot(device: string, path: string): void {
    this.attach(device, path, false, this.flash.chip.pristine);
  }

  mount(device: string, path: string, readOnly: boolean): Step<void> {
    return this.flash.whenIdle(() => this.attach(device, this.freeMountPoint(path), readOnly, false));
  }

  *unmount(path: string): Op<void> {
    const { io, tasks } = this.kernel;
    const { device, rest } = this.place(path);
    if (!(device instanceof Mount) || normalise(rest) !== '/')
      throw new ErrnoError('EINVAL', `${path} is no mount point`);
    if (device.users > 0) throw new ErrnoError('EBUSY', `files are open on ${device.name}`);
    const [inside] = io.devices.namesIn(device.name);
    if (inside !== undefined) throw new ErrnoError('EBUSY', `${device.name}/${inside} is or holds a device`);
    io.devices.remove(device);
    yield* tasks.uninterruptible(device.detach());
  }

  statfs(path: string): FileSystemUsage {
    const { device, rest } = this.place(path);
    if (!(device instanceof Mount)) throw new ErrnoError('EINVAL', `${path} is not on a file system`);
    device.lookup.inode(rest);
    const { size, used, free } = device.volume.usage;
    return this.kernel.platform.impairments.isExhausted('flash')
      ? { size, used: size, free: 0 }
      : { size, used, free };
  }

  private attach(device: string, path: string, readOnly: boolean, lazily: boolean): void {
    this.requireInstalled(this.fileDriver, this.fileRoutines);
    const partition = this.unusedPartition(device);
    const mount = new Mount(path, this.fileDriver, this.kernel, this.flash, partition, readOnly);
    if (!lazily) mount.load();
    this.kernel.io.addDevice(mount);
    partition.user = mount.medium;
    mount.repair();
  }

  /** A driver can be removed, and its number given to another. */
  private requireInstalled(number: number, driver: Driver): void {
    if (this.kernel.io.drivers.get(number) !== driver)
      throw new ErrnoError('ENODEV', `the driver ${driver.name} was removed`);
  }

  /** A partition whose place and size stay the same keeps its record. */
  private layOut(sizes: readonly number[]): Partition[] {
    const { size: whole, cells } = this.flash.chip;
    const { eraseSize } = cells;
    const isValid =
      Array.isArray(sizes satisfies unknown) &&
      sizes.every((size) => isWholeBlocks(size, eraseSize) && size > 0);
    if (!isValid || sizes.reduce((sum, size) => sum + size, 0) > whole)
      throw invalid('the sizes', `multiples of ${eraseSize} that add up to at most ${whole}`, sizes);
    let end = 0;
    return sizes.map((size, index) => {
      const old = this.partitions[index];
      const start = end;
      end += size;
      return old?.start === start && old.size === size
        ? old
        : new Partition(index, this.rawDriver, start, size, eraseSize);
    });
  }

  private unusedPartition(path: string): Partition {
    const device = this.kernel.io.devices.find(path) ?? this.place(path).device;
    if (!(device instanceof Partition)) throw new ErrnoError('ENODEV', `${path} is no flash partition`);
    if (device.user) throw new ErrnoError('EBUSY', `${path} is mounted or being formatted`);
    if (device.eraseSize < SMALLEST_BLOCK)
      throw unmountable(`its erase blocks are smaller than ${SMALLEST_BLOCK / 1024} KiB`);
    const smallest = FEWEST_BLOCKS * device.eraseSize;
    if (device.size < smallest) throw unmountable(`${path} is smaller than ${smallest / 1024} KiB`);
    return device;
  }

  private freeMountPoint(path: string): string {
    if (typeof path !== 'string' || !path.startsWith('/'))
      throw invalid('the mount point', 'an absolute path', path);
    const name = normalise(path);
    const place = this.kernel.io.devices.locate(name);
    if (place && (!place.device || place.rest === '')) throw new ErrnoError('EBUSY', `${name} is in use`);
    if (place?.device instanceof Mount) requireFolderOrNothing(place.device, place.rest);
    return name;
  }

  private place(path: string): { device: Device | undefined; rest: string } {
    const { devices } = this.kernel.io;
    const place = devices.locate(path);
    if (!place) throw devices.missing(path);
    return place.device ? place : { device: undefined, rest: '' };
  }
}

/** A mount point need not exist, but it may not hide a file. */
function requireFolderOrNothing({ lookup }: Mount, path: string): void {
  unlessErrno(() => lookup.inode(`${path}/`), 'ENOENT');
}

/** Rules Q5, Q9 and Q10: the flash component's init routine. It takes no simulated time. */
export function initFlash(
  kernel: Kernel,
  chip: FlashChip,
  partitions: readonly { size: number; mount: string | undefined }[],
): void {
  const { drivers } = kernel.io;
  const flash = new FlashBlockDriver(chip, kernel.scheduler);
  const rawDriver = drivers.register(new RawFlashDriver(flash, kernel.trace));
  const storage = new Storage(kernel, flash, rawDriver, drivers.register(new Jffs2Driver(flash)));
  kernel.interrupts.connect(IRQ.flash, { device: 'flash', serve: flash.interrupt.bind(flash) });
  kernel.provide(storage);
  for (const [index, device] of storage.partition(partitions.map(({ size }) => size)).entries()) {
    const path = partitions[index]?.mount;
    if (path !== undefined) mountOrSayWhy(kernel, storage, device, path);
  }
}

function mountOrSayWhy({ trace, board }: Kernel, storage: Storage, device: string, path: string): void {
  try {
    storage.mountAtBoot(device, path);
  } catch (error) {
    if (!isErrno(error)) throw error;
    const id = trace.nextId();
    const text = `cannot mount ${device} at ${path}: ${error.detail ?? error.message}\n`;
    trace.emitConsole?.({ id, time: trace.time, type: 'console', board, cause: trace.cause, text });
  }
}
