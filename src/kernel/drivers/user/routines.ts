import type { Data } from '../../arguments.js';
import type { Op } from '../../core/op.js';
import type { DeviceFile, SelectList } from './select-list.js';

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
