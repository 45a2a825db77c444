import {
  O_ACCMODE,
  O_CREAT,
  O_DIRECTORY,
  O_EXCL,
  O_NOCTTY,
  O_RDONLY,
  O_TRUNC,
  O_WRONLY,
} from '../constants.js';
import type { Memory } from '../core/memory.js';
import { complete, isOp, type Op, type Step } from '../core/op.js';
import type { TaskTable } from '../core/task-table.js';
import { ErrnoError } from '../errno.js';
import { DeviceList } from './device-list.js';
import type { Device, Driver } from './driver.js';
import { FileTable, type Descriptor, type DescriptorUser, type SharedFile } from './file-table.js';
import type { Request } from './requests.js';
import { SwitchTable } from './switch-table.js';

const FILE_SLOT_SIZE = 32;
const DRIVER_SLOT_SIZE = 32;
const OPENING_FLAGS = O_CREAT | O_EXCL | O_TRUNC | O_NOCTTY;

export interface IoLimits {
  readonly files: number;
  readonly drivers: number;
}

/**
 * Rules Q3 and Q13: takes a descriptor through the file table and the switch table to its driver, and does nothing
 * else. It never asks what kind of file it has.
 */
export class IoSystem {
  readonly files: FileTable;
  readonly drivers: SwitchTable;
  readonly devices = new DeviceList();

  /** Rule Q8: builds both tables. A driver has nowhere to register until this has run. */
  constructor(
    readonly tasks: TaskTable,
    memory: Memory,
    limits: IoLimits,
  ) {
    memory.reserve('tables', limits.files * FILE_SLOT_SIZE + limits.drivers * DRIVER_SLOT_SIZE);
    this.files = new FileTable(limits.files);
    this.drivers = new SwitchTable(limits.drivers);
  }

  /** Rule Q7: the device's header names its driver, which must be registered. */
  addDevice(device: Device): void {
    this.drivers.get(device.driverNumber);
    this.devices.add(device);
  }

  /** Rule Q2. Its files are closed. Their descriptors stay taken and, like its waiting tasks, get ENODEV. */
  *removeDevice(device: Device): Op<void> {
    const driver = this.drivers.get(device.driverNumber);
    const descriptors = this.files.descriptors.filter(({ file }) => file.device === device);
    const files = new Set(descriptors.map(({ file }) => file));
    this.devices.remove(device);
    for (const descriptor of descriptors) descriptor.abortUsers('ENODEV');
    for (const file of files) file.revoked = true;
    for (const file of files) yield* complete(driver.close(file));
  }

  /** The device through which the kernel reaches a component, such as `socket`. ENOSYS if it was left out. */
  service(component: string): Device {
    const device = this.devices.find(component);
    if (!device) throw new ErrnoError('ENOSYS', `this board has no ${component} component`);
    return device;
  }

  /** The slot is taken first, so a full table fails before the driver has done anything. */
  *open(device: Device, path: string, flags: number): Op<number> {
    const driver = this.drivers.get(device.driverNumber);
    if (flags & O_DIRECTORY && device.type !== 'directory') throw new ErrnoError('ENOTDIR', device.name);
    const fd = this.files.reserve();
    try {
      const step = flags & O_CREAT ? driver.create(device, path, flags) : driver.open(device, path, flags);
      this.install(fd, device, isOp(step) ? yield* step : step, flags, device.name + path);
      return fd;
    } catch (error) {
      this.files.release(fd);
      throw error;
    }
  }

  /** Gives a descriptor to a handle that came from elsewhere than `open`. Check `files.nextFree()` before making it. */
  adopt(device: Device, handle: unknown, flags: number, name: string): number {
    const fd = this.files.nextFree();
    this.install(fd, device, handle, flags, name);
    return fd;
  }

  dup(fd: number): number {
    const { file } = this.files.get(fd);
    this.driverOf(file);
    const copy = this.files.nextFree();
    this.files.install(copy, file);
    this.announce(copy);
    return copy;
  }

  /** Every task blocked or selecting on the descriptor gets EBADF. */
  close(fd: number): Step<void> {
    const descriptor = this.files.get(fd);
    const { file } = descriptor;
    descriptor.abortUsers('EBADF');
    this.files.release(fd);
    if (file.descriptors === 0 && !file.revoked) return this.driverOf(file).close(file);
  }

  read(fd: number, max: number): Step<Buffer> {
    const descriptor = this.files.get(fd);
    const { file } = descriptor;
    if ((file.flags & O_ACCMODE) === O_WRONLY) throw new ErrnoError('EBADF', 'not open for reading');
    return this.onBehalfOf(descriptor, this.driverOf(file).read(file, max));
  }

  write(fd: number, data: Buffer): Step<number> {
    const descriptor = this.files.get(fd);
    const { file } = descriptor;
    if ((file.flags & O_ACCMODE) === O_RDONLY) throw new ErrnoError('EBADF', 'not open for writing');
    return this.onBehalfOf(descriptor, this.driverOf(file).write(file, data));
  }

  ioctl<Argument, Result>(fd: number, request: Request<Argument, Result>, argument: Argument): Step<Result> {
    const descriptor = this.files.get(fd);
    const { file } = descriptor;
    return this.onBehalfOf(descriptor, this.driverOf(file).ioctl(file, request, argument) as Step<Result>);
  }

  driverOf(file: SharedFile): Driver {
    if (file.revoked) throw new ErrnoError('ENODEV', `${file.device.name} was removed`);
    return this.drivers.get(file.device.driverNumber);
  }

  /** Tells observers what the descriptor stands for now. */
  announce(fd: number): void {
    const { trace, board, current } = this.tasks.scheduler;
    const { file } = this.files.get(fd);
    const { kind } = this.driverOf(file);
    const id = trace.nextId();
    const { time, cause } = trace;
    trace.emit?.({
      id,
      time,
      type: 'descriptor',
      board,
      task: current?.name,
      cause,
      fd,
      kind,
      name: file.name,
    });
  }

  private install(fd: number, device: Device, handle: unknown, flags: number, name: string): void {
    // The device may have been removed while the driver's `open` was blocked.
    if (this.devices.find(device.name) !== device)
      throw new ErrnoError('ENODEV', `${device.name} was removed`);
    this.files.install(fd, {
      device,
      handle,
      flags: flags & ~OPENING_FLAGS,
      name,
      descriptors: 0,
      revoked: false,
    });
    this.announce(fd);
  }

  private onBehalfOf<T>(descriptor: Descriptor, step: Step<T>): Step<T> {
    return isOp(step) ? this.untilAborted(descriptor, step) : step;
  }

  private *untilAborted<T>(descriptor: Descriptor, op: Op<T>): Op<T> {
    const task = this.tasks.scheduler.current;
    const user: DescriptorUser = {
      abort: (code) => task && this.tasks.interrupt(task, new ErrnoError(code)),
    };
    descriptor.addUser(user);
    try {
      return yield* op;
    } finally {
      descriptor.removeUser(user);
    }
  }
}
