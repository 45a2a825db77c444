import { unless } from '../../common/errors.js';
import { entryOf } from '../../common/maps.js';
import { copyOf } from '../arguments.js';
import { O_ACCMODE, O_CREAT, O_DIRECTORY, O_EXCL, O_NOCTTY, O_RDONLY, O_TRUNC } from '../constants.js';
import { O_WRONLY } from '../constants.js';
import type { Memory } from '../core/memory.js';
import { complete, isOp, type Op, type Step } from '../core/op.js';
import type { Scheduler } from '../core/scheduler.js';
import type { TaskTable } from '../core/task/table.js';
import { DEFAULT_PRIORITY, TaskKilled, type Task } from '../core/task/task.js';
import { ErrnoError, unlessErrno, type Errno } from '../errno.js';
import { DeviceList } from './device-list.js';
import type { Device, Driver } from './driver.js';
import { FileTable, Users, type Descriptor, type DescriptorUser, type SharedFile } from './file-table.js';
import type { Request } from './requests.js';
import { SwitchTable } from './switch-table.js';

const FILE_SLOT_SIZE = 32;
const DRIVER_SLOT_SIZE = 32;
const OPENING_FLAGS = O_CREAT | O_EXCL | O_TRUNC | O_NOCTTY;

export interface IoLimits {
  readonly files: number;
  readonly drivers: number;
}

export const sizeOfTables = ({ files, drivers }: IoLimits): number =>
  files * FILE_SLOT_SIZE + drivers * DRIVER_SLOT_SIZE;

/**
 * Rules Q3 and Q13: takes a descriptor through the file table and the switch table to its driver, and does nothing
 * else. It never asks what kind of file it has.
 */
export class IoSystem {
  readonly scheduler: Scheduler;
  readonly files: FileTable;
  readonly drivers: SwitchTable;
  readonly devices = new DeviceList();
  /** A select request that has ended, for the next to use. */
  spareSelect: DescriptorUser | undefined = undefined;
  /** For file locks: told of each descriptor as it is closed. */
  beforeClose: ((descriptor: Descriptor) => void) | undefined = undefined;
  /** The calls that are blocked in each device's `open`. */
  private openings: WeakMap<Device, Users> | undefined = undefined;

  /** Rule Q8: builds both tables. A driver has nowhere to register until this has run. */
  constructor(
    readonly tasks: TaskTable,
    memory: Memory,
    limits: IoLimits,
  ) {
    memory.reserve('tables', sizeOfTables(limits));
    this.scheduler = tasks.scheduler;
    this.files = new FileTable(limits.files, memory.impairments);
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
    const files = this.withdraw((other) => other === device);
    yield* closeAll(driver, files);
  }

  /** Rules Q2 and Q5: removes the driver's devices, and frees its number. */
  *removeDriver(number: number): Op<void> {
    const driver = this.drivers.get(number);
    const files = this.withdraw((device) => device.driverNumber === number);
    this.drivers.unregister(number);
    yield* closeAll(driver, files);
  }

  /** The device through which the kernel reaches a component, such as `socket`. ENOSYS if it was left out. */
  service(component: string): Device {
    const device = this.devices.find(component);
    if (!device) throw new ErrnoError('ENOSYS', `this board has no ${component} component`);
    return device;
  }

  /** The driver behind `service(component)`. */
  serviceDriver(component: string): Driver {
    return this.drivers.get(this.service(component).driverNumber);
  }

  /** The slot is taken first, so a full table fails before the driver has done anything. */
  *open(device: Device, path: string, flags: number, permissions?: number): Op<number> {
    const driver = this.drivers.get(device.driverNumber);
    if (flags & O_DIRECTORY && device.type !== 'directory') throw new ErrnoError('ENOTDIR', device.name);
    const fd = this.files.reserve();
    try {
      const step =
        flags & O_CREAT ? driver.create(device, path, flags, permissions) : driver.open(device, path, flags);
      const handle = isOp(step) ? yield* this.untilAborted(this.openingsOf(device), step) : step;
      this.install(fd, device, handle, flags, device.name + path);
      return fd;
    } catch (error) {
      this.files.release(fd);
      throw error;
    }
  }

  /** Gives a descriptor to a handle that came from elsewhere than `open`. Call `files.requireFree` before making it. */
  adopt(device: Device, handle: unknown, flags: number, name: string): number {
    const fd = this.files.nextFree();
    this.install(fd, device, handle, flags, name);
    return fd;
  }

  /** Gives the lowest free number from `least` up. */
  dup(fd: number, least = 0): number {
    const { file } = this.files.get(fd);
    this.driverOf(file);
    const copy = this.files.nextFree(least);
    this.files.install(copy, file);
    this.announce(copy);
    return copy;
  }

  /** The number changes its file at one instant. As in Linux, an error in closing the old file is not reported. */
  *dup2(fd: number, copy: number): Op<number> {
    this.driverOf(this.files.get(fd).file);
    if (!Number.isInteger(copy) || copy < 0 || copy >= this.files.capacity) throw new ErrnoError('EBADF');
    if (this.files.isReserved(copy)) throw new ErrnoError('EBUSY', `fd ${copy} is being opened`);
    if (copy === fd) return copy;
    const replaced = this.files.find(copy) && this.detach(copy);
    this.dup(fd, copy);
    if (replaced) yield* unless(closing(this.driverOf(replaced), replaced));
    return copy;
  }

  /** Every task blocked or selecting on the descriptor gets EBADF. */
  close(fd: number): Step<void> {
    const file = this.detach(fd);
    if (file) return this.driverOf(file).close(file);
  }

  /** Gives a descriptor to a file that a message has brought. With none free, the file is dropped. */
  receive(file: SharedFile): number | undefined {
    const fd = file.revoked ? undefined : unlessErrno(() => this.files.requireFree(1), 'EMFILE');
    if (fd !== undefined) this.files.install(fd, file);
    if (fd !== undefined) this.announce(fd);
    this.drop(file);
    return fd;
  }

  /** A message no longer carries the file. It never blocks: a close that may is left to a task of its own. */
  drop(file: SharedFile): void {
    file.inFlight--;
    const step = this.isDue(file) ? unlessErrno(() => this.driverOf(file).close(file)) : undefined;
    if (isOp(step)) this.tasks.spawn('close', DEFAULT_PRIORITY, () => unless(step), 0);
  }

  read(fd: number, max: number): Step<Buffer> {
    const descriptor = this.readable(fd);
    const { file } = descriptor;
    return this.onBehalfOf(descriptor, this.driverOf(file).read(file, max));
  }

  write(fd: number, data: Buffer): Step<number> {
    const descriptor = this.writable(fd);
    const { file } = descriptor;
    const driver = this.driverOf(file);
    return this.onBehalfOf(descriptor, driver.write(file, driver.copiesData ? data : copyOf(data)));
  }

  readable(fd: number): Descriptor {
    const descriptor = this.files.get(fd);
    if ((descriptor.file.flags & O_ACCMODE) !== O_WRONLY) return descriptor;
    throw new ErrnoError('EBADF', 'not open for reading');
  }

  writable(fd: number): Descriptor {
    const descriptor = this.files.get(fd);
    if ((descriptor.file.flags & O_ACCMODE) !== O_RDONLY) return descriptor;
    throw new ErrnoError('EBADF', 'not open for writing');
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
    const { trace, board, current } = this.scheduler;
    const { file } = this.files.get(fd);
    const { kind } = this.driverOf(file);
    const { cause } = trace;
    trace.note({ type: 'descriptor', board, task: current?.name, cause, fd, kind, name: file.name });
  }

  /** Runs `op`, whose wait throws if the descriptor is closed or its device removed. */
  *untilAborted<T>(users: Users, op: Op<T>): Op<T> {
    const call = new BlockedCall(this.tasks);
    users.addUser(call);
    try {
      return yield* op;
    } finally {
      users.removeUser(call);
      call.end();
    }
  }

  /** Frees the number. Gives its file if that is now due to be closed. */
  private detach(fd: number): SharedFile | undefined {
    const descriptor = this.files.get(fd);
    const { file } = descriptor;
    this.beforeClose?.(descriptor);
    descriptor.abortUsers('EBADF');
    this.files.release(fd);
    return this.isDue(file) ? file : undefined;
  }

  /** Whether nothing holds the file any more, so that it is to be closed. It then leaves its epolls. */
  private isDue(file: SharedFile): boolean {
    if (file.descriptors + file.inFlight > 0 || file.revoked) return false;
    file.watchers?.abortUsers('EBADF');
    return true;
  }

  private install(fd: number, device: Device, handle: unknown, flags: number, name: string): void {
    const file = {
      device,
      handle,
      flags: flags & ~OPENING_FLAGS,
      name,
      descriptors: 0,
      inFlight: 0,
      watchers: undefined,
      revoked: false,
    };
    this.files.install(fd, file);
    this.announce(fd);
  }

  /** Takes the chosen devices out of every table at one instant. Gives their files, which are yet to be closed. */
  private withdraw(isChosen: (device: Device) => boolean): Set<SharedFile> {
    const descriptors = this.files.descriptors.filter(({ file }) => isChosen(file.device) && !file.revoked);
    for (const descriptor of descriptors) descriptor.abortUsers('ENODEV');
    for (const { file } of descriptors) file.watchers?.abortUsers('ENODEV');
    for (const { file } of descriptors) file.revoked = true;
    for (const device of [...this.devices].filter(isChosen)) {
      this.devices.remove(device);
      this.openings?.get(device)?.abortUsers('ENODEV');
    }
    return new Set(descriptors.map(({ file }) => file));
  }

  private openingsOf(device: Device): Users {
    return entryOf((this.openings ??= new WeakMap()), device, () => new Users());
  }

  private onBehalfOf<T>(descriptor: Descriptor, step: Step<T>): Step<T> {
    return isOp(step) ? this.untilAborted(descriptor, step) : step;
  }
}

function* closing(driver: Driver, file: SharedFile): Op<void> {
  yield* complete(driver.close(file));
}

/** A routine that fails, or a kill, does not keep the other files from being closed. */
function* closeAll(driver: Driver, files: Iterable<SharedFile>): Op<void> {
  const errors: unknown[] = [];
  for (const file of files) {
    try {
      yield* closing(driver, file);
    } catch (error) {
      errors.push(error);
    }
  }
  if (errors.length > 0) throw errors.find((error) => error instanceof TaskKilled) ?? errors[0];
}

/** The current task's stay in a driver's routine. Aborting it makes the routine's wait throw. */
class BlockedCall implements DescriptorUser {
  private readonly task: Task | undefined;
  private error: ErrnoError | undefined = undefined;

  constructor(private readonly tasks: TaskTable) {
    this.task = tasks.scheduler.current;
  }

  abort(code: Errno): void {
    this.error = new ErrnoError(code);
    if (this.task) this.tasks.interrupt(this.task, this.error);
  }

  /** An error that the routine ended too soon to meet must not strike a later call. */
  end(): void {
    if (this.task && this.task.interruption === this.error) this.task.interruption = undefined;
  }
}
