import { assert } from '../../../common/assert.js';
import type { Micros } from '../../../common/time.js';
import type { Cause } from '../../../trace/events.js';
import { POLLOUT, POLLPRI } from '../../constants.js';
import type { Task } from '../../core/task/task.js';
import { WaitQueue } from '../../core/wait-queue.js';
import type { Errno } from '../../errno.js';
import type { Descriptor, DescriptorUser } from '../file-table.js';
import type { IoSystem } from '../io-system.js';
import { FIOSELECT, FIOUNSELECT } from '../requests.js';
import { Watch } from './list.js';

export type SelectSet = 'read' | 'write' | 'except';

export function setOf(wanted: number): SelectSet {
  if (wanted === POLLPRI) return 'except';
  return wanted & POLLOUT ? 'write' : 'read';
}

class DescriptorWatch extends Watch {
  subscribed = false;
  /** A list and not an array, which would be most of what a small select allocates. */
  nextAsked: DescriptorWatch | undefined = undefined;

  constructor(
    request: SelectRequest,
    public descriptor: Descriptor,
    wanted: number,
  ) {
    super(request, descriptor.fd, wanted);
  }

  renew(descriptor: Descriptor, wanted: number): this {
    assert(!this.subscribed, 'a select has left every list before it is used again');
    this.descriptor = descriptor;
    this.fd = descriptor.fd;
    this.wanted = wanted;
    this.found = 0;
    this.nextAsked = undefined;
    return this;
  }

  get set(): SelectSet {
    return setOf(this.wanted);
  }
}

/**
 * Rule Q11: the descriptors that one select asks about, each with what was found for it. Its task sleeps here.
 */
export class SelectRequest extends WaitQueue implements DescriptorUser {
  firstWatch: DescriptorWatch | undefined = undefined;
  private lastWatch: DescriptorWatch | undefined = undefined;
  private spareWatch: DescriptorWatch | undefined = undefined;
  private task: Task | undefined = undefined;
  /** In true time, for the trace. */
  began: Micros = 0;
  /** The id of its `select.wait`. */
  waitId = 0;
  /** The event that woke the task. */
  cause: Cause = undefined;
  /** Set when one of its descriptors went away. */
  failure: Errno | undefined = undefined;

  constructor(protected readonly io: IoSystem) {
    super();
  }

  /** Empties it for another select. */
  renew(task: Task): this {
    this.spareWatch = this.firstWatch;
    this.firstWatch = this.lastWatch = this.failure = undefined;
    this.task = task;
    task.needsNoReturn = true;
    this.began = this.io.scheduler.trace.now;
    return this;
  }

  get taskName(): string {
    return this.task?.name ?? '';
  }

  get watches(): DescriptorWatch[] {
    const watches = [];
    for (let watch = this.firstWatch; watch; watch = watch.nextAsked) watches.push(watch);
    return watches;
  }

  /** Throws EBADF if `fd` is not open. */
  ask(fd: number, wanted: number): DescriptorWatch {
    return this.watch(this.io.files.get(fd), wanted);
  }

  protected watch(descriptor: Descriptor, wanted: number): DescriptorWatch {
    const { spareWatch } = this;
    this.spareWatch = spareWatch?.nextAsked;
    const watch = spareWatch?.renew(descriptor, wanted) ?? new DescriptorWatch(this, descriptor, wanted);
    if (this.lastWatch !== undefined) this.lastWatch.nextAsked = watch;
    else this.firstWatch = watch;
    return (this.lastWatch = watch);
  }

  /** The descriptors asked for in one set, or those of them that were found ready, each once. */
  fdsIn(set: SelectSet, onlyReady: boolean): number[] {
    let fds: number[] | undefined;
    for (let watch = this.firstWatch; watch !== undefined; watch = watch.nextAsked) {
      if ((onlyReady && !watch.found) || watch.set !== set) continue;
      if (fds === undefined) fds = [watch.fd];
      else if (!onlyReady || !fds.includes(watch.fd)) fds.push(watch.fd);
    }
    return fds ?? [];
  }

  /** Tells every driver, even once one is ready. True if any is. If a driver throws, it is left in no list. */
  subscribe(): boolean {
    let found = 0;
    this.cause = undefined;
    try {
      for (let watch = this.firstWatch; watch !== undefined; watch = watch.nextAsked) {
        const { file } = watch.descriptor;
        watch.cause = undefined;
        this.io.driverOf(file).ioctl(file, FIOSELECT, watch);
        watch.subscribed = true;
        watch.descriptor.addUser(this);
        found |= watch.found;
      }
    } catch (error) {
      this.unsubscribe();
      throw error;
    }
    return found !== 0;
  }

  /** Leaves every list, which also checks each descriptor again. True if any is ready. */
  unsubscribe(): boolean {
    let found = 0;
    for (let watch = this.firstWatch; watch !== undefined; watch = watch.nextAsked) {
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
    const { cause } = this.io.scheduler.trace;
    watch.cause ??= cause;
    this.cause ??= cause;
    this.wakeAll();
  }

  abort(code: Errno): void {
    this.unsubscribe();
    this.failure ??= code;
    this.cause = this.io.scheduler.trace.cause;
    this.wakeAll();
  }

  override describe(): string {
    const each = this.watches.map(
      ({ fd, set, descriptor }) => `${set} on fd ${fd} (${descriptor.file.name})`,
    );
    return each.join(' or ') || 'nothing';
  }
}
