// Linux's epoll. Rule Q11 holds for it as for select, but a descriptor stays in its driver's select list between the waits.

import { defined } from '../../../common/assert.js';
import type { Micros } from '../../../common/time.js';
import type { Cause } from '../../../trace/events.js';
import {
  EPOLLET,
  EPOLLONESHOT,
  O_RDWR,
  POLLERR,
  POLLHUP,
  POLLIN,
  POLLOUT,
  POLLPRI,
  POLLRDHUP,
} from '../../constants.js';
import type { Op } from '../../core/op.js';
import type { Task } from '../../core/task/task.js';
import { ErrnoError } from '../../errno.js';
import { Device, Driver, type OpenFile } from '../../io/driver.js';
import { Users, type Descriptor, type DescriptorUser } from '../../io/file-table.js';
import type { IoSystem } from '../../io/io-system.js';
import { fstat } from '../../io/paths.js';
import { FIOSELECT, FIOUNSELECT } from '../../io/requests.js';
import { SelectList, Watch } from '../../io/select/list.js';
import { SelectRequest, type SelectSet } from '../../io/select/request.js';
import { traceWait, traceWake } from '../../io/select/trace.js';
import type { Kernel } from '../../kernel.js';

/** What an epoll, and each descriptor in it, takes of the board's RAM. */
const RECORD_SIZE = 128;
const READING = POLLIN | POLLPRI | POLLRDHUP;

export interface EpollEvent<Data = unknown> {
  /** `EPOLLIN` and its like. */
  events: number;
  /** Whatever is to come back with its events. By default the descriptor. */
  data: Data;
}

/** One descriptor in an epoll. As on Linux, it stays until its file's last descriptor is closed, which may be another. */
export class Interest extends Watch implements DescriptorUser {
  event: EpollEvent = { events: 0, data: undefined };

  constructor(
    private readonly epoll: Epoll,
    readonly descriptor: Descriptor,
  ) {
    super(epoll, descriptor.fd, 0);
  }

  abort(): void {
    this.epoll.remove(this);
  }
}

export class Epoll {
  readonly taskName = 'epoll';
  /** Its own, since an epoll may wake another. */
  readonly selects = new SelectList<Epoll>(
    () => (this.firstReady() ? POLLIN : 0),
    () => this.firstReady()?.cause,
  );
  /** By their numbers. Several share one if it was closed and taken again while a copy of the old file was open. */
  private readonly interests = new Map<number, Interest[]>();
  /** Those that may be ready, in the order in which they are to be reported. */
  private readonly pending = new Set<Interest>();
  private readonly waits = new Set<EpollWait>();

  constructor(private readonly kernel: Kernel) {}

  get all(): Interest[] {
    return [...this.interests.values()].flat();
  }

  /** Throws as Linux does for a file that cannot be watched. */
  find(descriptor: Descriptor): Interest | undefined {
    const { fd, file } = descriptor;
    const { type } = fstat(this.kernel.io, fd);
    if (type === 'file' || type === 'directory' || file.device.name === '/dev/null')
      throw new ErrnoError('EPERM', `${file.name} is always ready`);
    if (file.handle === this) throw new ErrnoError('EINVAL', 'an epoll cannot watch itself');
    return this.interests.get(fd)?.find((interest) => interest.descriptor.file === file);
  }

  add(descriptor: Descriptor, event: EpollEvent): void {
    const { io, memory } = this.kernel;
    const { fd, file } = descriptor;
    if (file.handle instanceof Epoll && file.handle.leadsTo(this)) throw new ErrnoError('ELOOP');
    const interest = new Interest(this, descriptor);
    memory.reserve('tables', RECORD_SIZE);
    try {
      io.driverOf(file).ioctl(file, FIOSELECT, interest);
    } catch (error) {
      memory.release('tables', RECORD_SIZE);
      throw error;
    }
    (file.watchers ??= new Users()).addUser(interest);
    this.interests.set(fd, [...(this.interests.get(fd) ?? []), interest]);
    this.modify(interest, event);
  }

  modify(interest: Interest, event: EpollEvent): void {
    interest.event = event;
    interest.wanted = (event.events & (READING | POLLOUT)) | POLLERR | POLLHUP;
    interest.cause = undefined;
    if (interest.list?.check(interest)) this.enqueue(interest);
  }

  remove(interest: Interest): void {
    const { io, memory } = this.kernel;
    const { fd, file } = interest.descriptor;
    const others = defined(this.interests.get(fd)).filter((other) => other !== interest);
    if (others.length > 0) this.interests.set(fd, others);
    else this.interests.delete(fd);
    this.pending.delete(interest);
    file.watchers?.removeUser(interest);
    io.driverOf(file).ioctl(file, FIOUNSELECT, interest);
    memory.release('tables', RECORD_SIZE);
  }

  /** A driver has news of a descriptor that is ready, which is what an edge is. */
  notify(watch: Watch): void {
    watch.cause ??= this.kernel.trace.cause;
    this.enqueue(watch as Interest);
  }

  /** In the trace it is a select on all of its descriptors. */
  *wait(task: Task, max: number, deadline: Micros): Op<EpollEvent[]> {
    const { io, trace, clock } = this.kernel;
    const request = new EpollWait(io, this).renew(task);
    trace.cause = request.waitId = traceWait(io, request, deadline - clock.now);
    this.waits.add(request);
    try {
      for (let inTime = true; ; inTime = yield* request.wait(deadline)) {
        const events = this.collect(max, request);
        if (events.length === 0 && inTime) continue;
        traceWake(io, request, events.length > 0 ? 'ready' : 'timeout');
        return events;
      }
    } finally {
      this.waits.delete(request);
    }
  }

  private enqueue(interest: Interest): void {
    this.pending.add(interest);
    for (const request of this.waits) request.notify(interest);
    this.selects.wake(this);
  }

  /** One that is level-triggered goes to the back, to be looked at again by the next wait. */
  private collect(max: number, request: EpollWait): EpollEvent[] {
    const reported: [Interest, number][] = [];
    for (const interest of this.pending) {
      if (reported.length === max) break;
      this.pending.delete(interest);
      const found = interest.list?.check(interest) ?? 0;
      if (found) reported.push([interest, found]);
      if (found) request.report(interest.descriptor, found, interest.cause);
      interest.cause = undefined;
    }
    return reported.map(([interest, events]) => {
      if (interest.event.events & EPOLLONESHOT) interest.wanted = 0;
      else if (!(interest.event.events & EPOLLET)) this.pending.add(interest);
      return { events, data: interest.event.data };
    });
  }

  private firstReady(): Interest | undefined {
    for (const interest of this.pending) if (interest.list?.check(interest)) return interest;
    return undefined;
  }

  private leadsTo(other: Epoll): boolean {
    const inner = this.all.map(({ descriptor }) => descriptor.file.handle);
    return inner.some((handle) => handle === other || (handle instanceof Epoll && handle.leadsTo(other)));
  }
}

/** One wait. It has watches only at its end, for the trace to tell what was found. */
class EpollWait extends SelectRequest {
  constructor(
    io: IoSystem,
    private readonly epoll: Epoll,
  ) {
    super(io);
  }

  report(descriptor: Descriptor, found: number, cause: Cause): void {
    for (const mask of [found & ~POLLOUT, found & POLLOUT].filter((part) => part !== 0))
      Object.assign(this.watch(descriptor, mask), { found: mask, cause });
  }

  override fdsIn(set: SelectSet): number[] {
    const mask = { read: POLLIN | POLLRDHUP, write: POLLOUT, except: POLLPRI }[set];
    return this.epoll.all.filter(({ wanted }) => wanted & mask).map(({ fd }) => fd);
  }

  override describe(): string {
    const each = this.epoll.all
      .filter(({ wanted }) => wanted)
      .map(({ fd, descriptor }) => `fd ${fd} (${descriptor.file.name})`);
    return each.join(' or ') || 'nothing';
  }
}

/** It registers when it is first used. */
export class EpollDriver extends Driver<Device, Epoll> {
  readonly name = 'epoll';
  readonly kind = 'epoll';

  private constructor(private readonly kernel: Kernel) {
    super();
  }

  /** Gives the descriptor of a new one. */
  static open(kernel: Kernel): Op<number> {
    const { io } = kernel;
    if (!io.devices.find('epoll'))
      io.addDevice(new Device('epoll', io.drivers.register(new EpollDriver(kernel)), 'character'));
    return io.open(io.service('epoll'), '', O_RDWR);
  }

  open(): Epoll {
    this.kernel.memory.reserve('tables', RECORD_SIZE);
    return new Epoll(this.kernel);
  }

  close({ handle }: OpenFile<Epoll>): void {
    for (const interest of handle.all) handle.remove(interest);
    this.kernel.memory.release('tables', RECORD_SIZE);
  }

  read(): never {
    throw new ErrnoError('EINVAL', 'an epoll is read with epollWait');
  }

  write(): never {
    throw new ErrnoError('EINVAL', 'an epoll cannot be written');
  }

  ioctl({ handle }: OpenFile<Epoll>, request: number, argument: unknown): void {
    handle.selects.ioctl(handle, request, argument);
  }
}
