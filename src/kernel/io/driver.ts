import type { Step } from '../core/op.js';
import { ErrnoError } from '../errno.js';

export type FileType = 'file' | 'directory' | 'symlink' | 'character' | 'block' | 'fifo' | 'socket';

export interface Stat {
  type: FileType;
  size: number;
}

/** What is kept with a file. Permissions and owners have no effect. Dates are milliseconds since 1970, and flash keeps whole seconds. */
export interface FileAttributes {
  permissions?: number | undefined;
  user?: number | undefined;
  group?: number | undefined;
  accessed?: number | undefined;
  modified?: number | undefined;
}

export interface FullStat extends Stat, FileAttributes {
  /** All names and descriptors of one file or device give one id. */
  id: string;
  /** The date at which its content or its attributes last changed. */
  changed?: number;
}

/** Rule Q7: the header that every device record starts with. A driver extends it with what it needs. */
export class Device {
  /** The next header in the board's device list. */
  next: Device | undefined = undefined;
  /** Those that a program has set. */
  declare attributes?: FileAttributes;

  constructor(
    /** A path, or a bare word for a device that only the kernel opens, such as `socket`. */
    readonly name: string,
    readonly driverNumber: number,
    /** A `directory` is a mount point: paths below it go to its driver too. */
    readonly type: FileType,
  ) {}

  /** Called as it leaves the device list, to give back what the record holds. */
  removed(): void {}
}

/** What one `open` made. Descriptors made by `dup` share it. */
export interface OpenFile<Handle = unknown> {
  readonly device: Device;
  /** Whatever the driver's `open` or `create` returned. */
  readonly handle: Handle;
  /** The access mode and status flags, such as `O_NONBLOCK`. */
  flags: number;
  /** For people: its path, or whatever the driver sets. */
  name: string;
}

/**
 * Rule Q5: the seven routines. Each returns its result or, if it may block, an `Op`; each fails with an `ErrnoError`.
 * The I/O layer has checked the descriptor, its access mode and the arguments' types, and does no more (rule Q13).
 * `path` is the part below the device's name: empty, or starting with a slash.
 */
export abstract class Driver<DeviceRecord extends Device = Device, Handle = unknown> {
  abstract readonly name: string;
  /** What `select.wake` calls its descriptors. */
  abstract readonly kind: string;
  /** Set if `write` copies what it takes, so that a large write which is taken bit by bit is not copied whole each time. */
  readonly copiesData?: boolean;
  /** Its select list, for the kernel's tables to show. Select itself reaches it only through `ioctl`. */
  readonly selects?: { readonly entries: { task: string; fd: number; wanted: number }[] } | undefined;
  abstract open(device: DeviceRecord, path: string, flags: number): Step<Handle>;
  /** Called once the last descriptor is gone, when its blocked tasks have been told. */
  abstract close(file: OpenFile<Handle>): Step<void>;
  abstract read(file: OpenFile<Handle>, max: number): Step<Buffer>;
  /** `data` is the driver's to keep, unless it has `copiesData`. */
  abstract write(file: OpenFile<Handle>, data: Buffer): Step<number>;
  /** Rule Q6: everything else, select included. Throw `unsupported(request)` for what does not apply. */
  abstract ioctl(file: OpenFile<Handle>, request: number, argument: unknown): Step<unknown>;

  /** `open` with `O_CREAT`. */
  create(device: DeviceRecord, path: string, flags: number, _permissions?: number): Step<Handle> {
    return this.open(device, path, flags);
  }

  delete(_device: DeviceRecord, _path: string): Step<void> {
    throw new ErrnoError('EPERM');
  }
}
