import type { Op } from '../../core/op.js';
import { MisuseError } from '../../core/task/task.js';
import type { TimeoutOption } from '../../core/timeout.js';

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
