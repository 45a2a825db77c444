import { shareAcrossCopies } from '../../../common/shared-class.js';
import type { Data } from '../../arguments.js';
import type { Op } from '../../core/op.js';
import { MisuseError } from '../../core/task/task.js';
import type { TimeoutOption } from '../../core/timeout.js';

/**
 * Rule Q5: a driver of your own. `Device` is whatever you give `addDevice`, and `Handle` whatever `open` returns.
 * A routine is a plain function or, if it blocks or makes calls, a generator. It runs in the calling task, and fails
 * the call by throwing an `ErrnoError`. Any may be left out.
 */
export interface Driver<Device = undefined, Handle = undefined> {
  readonly name: string;
  /** What the trace and `select-wakes` call its descriptors. By default its name. */
  readonly kind?: string;
  /** Without one, its descriptors are always ready. */
  readonly selects?: SelectList<Device, Handle>;
  open?(device: Device, flags: number): Handle | Op<Handle>;
  /** `open` with `O_CREAT`. By default `open` serves. */
  create?(device: Device, flags: number): Handle | Op<Handle>;
  /** Called once for each `open`: when its last descriptor is closed, or its device is removed. */
  close?(file: DeviceFile<Device, Handle>): void | Op<void>;
  /** `remove` of the device's path. By default EPERM. */
  delete?(device: Device): void | Op<void>;
  /** Gives at most `max` bytes. By default EINVAL. */
  read?(file: DeviceFile<Device, Handle>, max: number): Data | Op<Data>;
  /** Gives how many bytes it took. By default EINVAL. */
  write?(file: DeviceFile<Device, Handle>, data: Buffer): number | Op<number>;
  /** Throw ENOTTY for a request that it does not know, which is also the default. */
  ioctl?(file: DeviceFile<Device, Handle>, request: number, argument: unknown): unknown;
}

/** A driver's index in the switch table. It also carries the type of the driver's devices. */
export type DriverNumber<Device = undefined> = number & { readonly deviceType?: Device };

/**
 * Serves the device. It can make no call, and leaves the rest to `defer`, whose work runs above every task.
 * `data` comes from the scenario step or the test that raised the line.
 */
export type InterruptHandler<Payload = unknown> = (data: Payload, defer: (work: () => void) => void) => void;

/** What one `open` of a device made. */
export interface DeviceFile<Device = undefined, Handle = undefined> {
  /** What `addDevice` was given. */
  readonly device: Device;
  /** What the driver's `open` returned. */
  readonly handle: Handle;
  readonly path: string;
  /** The access mode and status flags, such as `O_NONBLOCK`. */
  readonly flags: number;
}

/** @internal The installed driver that a list belongs to. */
export interface SelectListOwner {
  readonly isInstalled: boolean;
  wake(device: unknown): void;
  wait(file: unknown, events: number, options: TimeoutOption | undefined): Op<number>;
}

/** Rule Q11 for a driver of your own: the tasks that select on its descriptors, or wait in its routines. */
export class SelectList<Device = undefined, Handle = undefined> {
  /** @internal */
  owner: SelectListOwner | undefined = undefined;

  /** @param readiness What would not block now: `POLLIN`, `POLLOUT`, `POLLPRI`, `POLLHUP` and `POLLERR`, ORed together. */
  constructor(readonly readiness: (file: DeviceFile<Device, Handle>) => number) {}

  /** Call it whenever `device`, or any device if none is given, may have become ready. It never blocks. */
  wake(device?: Device): void {
    this.owner?.wake(device);
  }

  /**
   * For routines: blocks until `file` has one of `events`, a hang-up or an error, and gives what it has.
   * With `O_NONBLOCK` it throws EAGAIN instead.
   */
  wait(file: DeviceFile<Device, Handle>, events: number, options?: TimeoutOption): Op<number> {
    if (!this.owner)
      throw new MisuseError('a SelectList can wait only as the `selects` of an installed driver');
    return this.owner.wait(file, events, options);
  }
}

shareAcrossCopies(SelectList, 'SelectList');
