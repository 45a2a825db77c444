import type { Cause } from '../../../trace/events.js';
import { invalid } from '../../arguments.js';
import { O_NONBLOCK, POLLERR, POLLHUP, POLLIN, POLLOUT, POLLPRI } from '../../constants.js';
import type { Op } from '../../core/op.js';
import { beginCall } from '../../core/system-call.js';
import type { Task } from '../../core/task/task.js';
import { deadlineOf, timedOut, type TimeoutOption } from '../../core/timeout.js';
import { WaitQueue } from '../../core/wait-queue.js';
import { ErrnoError } from '../../errno.js';
import { Device } from '../../io/driver.js';
import { SelectList } from '../../io/select/list.js';
import type { Kernel } from '../../kernel.js';
import type { DeviceFile, SelectList as UserSelectList, SelectListOwner } from './contract.js';
import { contained, wrongResult } from './faults.js';

const ALL_EVENTS = POLLIN | POLLPRI | POLLOUT | POLLERR | POLLHUP;

/** Rule Q7: the common header, followed by the user's own record. */
export class UserDevice extends Device {
  /** The event behind its driver's latest wake-up for it. */
  wokenBy: Cause = undefined;

  constructor(
    name: string,
    driverNumber: number,
    readonly record: unknown,
  ) {
    super(name, driverNumber, 'character');
  }
}

/** An open file as a user's routines see it. */
export class UserFile implements DeviceFile<unknown, unknown> {
  readonly device: unknown;
  readonly path: string;
  readonly #header: UserDevice;

  constructor(
    header: UserDevice,
    readonly handle: unknown,
    public flags: number,
  ) {
    this.device = header.record;
    this.path = header.name;
    this.#header = header;
  }

  static wokenBy(file: UserFile): Cause {
    return file.#header.wokenBy;
  }
}

/** The kernel's side of a user's select list. */
export class UserReadiness implements SelectListOwner {
  readonly selects = new SelectList<UserFile>(
    (file) => this.of(file),
    (file) => UserFile.wokenBy(file),
  );
  /** Undefined once the driver is removed. */
  driverNumber: number | undefined = undefined;
  private readonly blocked = new WaitQueue();
  /** Once its function has failed it is asked no more, and every file shows an error. */
  private isBroken = false;

  constructor(
    private readonly kernel: Kernel,
    private readonly driver: string,
    private readonly list: UserSelectList<unknown, unknown> | undefined,
  ) {}

  get isInstalled(): boolean {
    return this.driverNumber !== undefined && !this.kernel.scheduler.halted;
  }

  wake(record: unknown): void {
    for (const device of this.kernel.io.devices) {
      if (!(device instanceof UserDevice) || device.driverNumber !== this.driverNumber) continue;
      if (record === undefined || device.record === record) device.wokenBy = this.kernel.trace.cause;
    }
    this.selects.wake();
    this.blocked.wakeAll();
  }

  wait(file: unknown, events: number, options: TimeoutOption | undefined): Op<number> {
    if (!(file instanceof UserFile)) throw invalid('the file', 'the one that the routine was given', file);
    if (!isEvents(events) || events === 0) throw invalid('the events', 'POLLIN, POLLOUT or the like', events);
    const task = beginCall(this.kernel.scheduler, 'selects.wait');
    return this.waitFor(task, file, events | POLLHUP | POLLERR, options);
  }

  private *waitFor(
    task: Task,
    file: UserFile,
    events: number,
    options: TimeoutOption | undefined,
  ): Op<number> {
    task.unstartedCall = undefined;
    const deadline = deadlineOf(this.kernel.clock, options);
    for (let inTime = true; ; inTime = yield* this.blocked.wait(deadline)) {
      const found = this.of(file) & events;
      if (this.isBroken)
        throw new ErrnoError('EIO', `the readiness function of driver ${this.driver} failed`);
      if (found) return found;
      if (file.flags & O_NONBLOCK) throw new ErrnoError('EAGAIN');
      if (!inTime) throw timedOut(file.path);
    }
  }

  private of(file: UserFile): number {
    const { list } = this;
    if (!list) return POLLIN | POLLOUT;
    if (this.isBroken) return POLLERR;
    const part = `the readiness function of driver ${this.driver}`;
    const found = contained(this.kernel, this.driver, part, () => {
      const events = list.readiness(file);
      if (!isEvents(events))
        throw wrongResult(part, '0, or POLLIN, POLLOUT and the like ORed together', events);
      return events;
    });
    this.isBroken = found === undefined;
    return found ?? POLLERR;
  }
}

function isEvents(value: unknown): boolean {
  return typeof value === 'number' && (value & ALL_EVENTS) === value;
}
