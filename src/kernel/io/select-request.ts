import { POLLOUT, POLLPRI } from '../constants.js';
import type { Task } from '../core/task.js';
import { WaitQueue } from '../core/wait-queue.js';
import type { Errno } from '../errno.js';
import type { Cause } from '../trace/base.js';
import type { Descriptor, DescriptorUser } from './file-table.js';
import type { IoSystem } from './io-system.js';
import { FIOSELECT, FIOUNSELECT } from './requests.js';
import { Watch } from './select-list.js';

export type SelectSet = 'read' | 'write' | 'except';

export function setOf(wanted: number): SelectSet {
  if (wanted === POLLPRI) return 'except';
  return wanted & POLLOUT ? 'write' : 'read';
}

export class DescriptorWatch extends Watch {
  subscribed = false;

  constructor(
    request: SelectRequest,
    readonly descriptor: Descriptor,
    wanted: number,
  ) {
    super(request, descriptor.fd, wanted);
  }

  get set(): SelectSet {
    return setOf(this.wanted);
  }
}

/** Rule Q11: the descriptors that one select asks about, each with what was found for it. Its task sleeps here. */
export class SelectRequest extends WaitQueue implements DescriptorUser {
  readonly watches: DescriptorWatch[] = [];
  /** The event that woke the task. */
  cause: Cause = undefined;
  /** Set when one of its descriptors went away. */
  failure: Errno | undefined = undefined;

  constructor(
    private readonly io: IoSystem,
    private readonly task: Task,
  ) {
    super();
  }

  get taskName(): string {
    return this.task.name;
  }

  /** Throws EBADF if `fd` is not open. */
  ask(fd: number, wanted: number): DescriptorWatch {
    const watch = new DescriptorWatch(this, this.io.files.get(fd), wanted);
    this.watches.push(watch);
    return watch;
  }

  /** Tells every driver, even once one is ready. True if any is. */
  subscribe(): boolean {
    let found = 0;
    this.cause = undefined;
    for (const watch of this.watches) {
      const { file } = watch.descriptor;
      watch.cause = undefined;
      this.io.driverOf(file).ioctl(file, FIOSELECT, watch);
      watch.subscribed = true;
      watch.descriptor.addUser(this);
      found |= watch.found;
    }
    return found !== 0;
  }

  /** Leaves every list, which also checks each descriptor again. True if any is ready. */
  unsubscribe(): boolean {
    let found = 0;
    for (const watch of this.watches) {
      if (!watch.subscribed) continue;
      const { file } = watch.descriptor;
      watch.subscribed = false;
      watch.descriptor.removeUser(this);
      this.io.driverOf(file).ioctl(file, FIOUNSELECT, watch);
      found |= watch.found;
    }
    return found !== 0;
  }

  notify(watch: Watch): void {
    const { cause } = this.io.tasks.scheduler.trace;
    watch.cause ??= cause;
    this.cause ??= cause;
    this.wakeAll();
  }

  abort(code: Errno): void {
    this.unsubscribe();
    this.failure ??= code;
    this.cause = this.io.tasks.scheduler.trace.cause;
    this.wakeAll();
  }

  override describe(): string {
    const each = this.watches.map(
      ({ fd, set, descriptor }) => `${set} on fd ${fd} (${descriptor.file.name})`,
    );
    return each.join(' or ') || 'nothing';
  }
}
