// Linux's eventfd and timerfd: descriptors that hold a count, and are readable while it is not 0.

import type { Micros, Timer } from '../../../common/time.js';
import type { Cause } from '../../../trace/events.js';
import { O_NONBLOCK, O_RDWR, POLLIN, POLLOUT } from '../../constants.js';
import type { Op } from '../../core/op.js';
import { WaitQueue, type Deadline } from '../../core/wait-queue.js';
import { ErrnoError } from '../../errno.js';
import { Device, Driver, type OpenFile } from '../../io/driver.js';
import { FIOSEEK } from '../../io/requests.js';
import { SelectList } from '../../io/select/list.js';
import type { Kernel } from '../../kernel.js';

const COUNT_SIZE = 8;
const LARGEST = 2n ** 64n - 2n;
/** What each takes of the board's RAM. */
const RECORD_SIZE = 128;

abstract class Counter extends WaitQueue {
  count = 0n;
  /** What last made it readable, and writable. */
  readableBy: Cause = undefined;
  writableBy: Cause = undefined;

  constructor(
    protected readonly kernel: Kernel,
    private readonly selects: SelectList<Counter>,
  ) {
    super();
  }

  get readiness(): number {
    return this.count > 0n ? POLLIN : 0;
  }

  /** Called only while it is readable. */
  abstract take(): bigint;
  abstract increase(amount: bigint, flags: number): Op<void>;

  close(): void {}

  /** Blocks until it `holds`. */
  *waitUntil(holds: () => boolean, flags: number): Op<void> {
    while (!holds()) {
      if (flags & O_NONBLOCK) throw new ErrnoError('EAGAIN');
      yield* this.wait();
    }
  }

  protected became(event: number): void {
    this[event === POLLIN ? 'readableBy' : 'writableBy'] = this.kernel.trace.cause;
    this.wakeAll();
    this.selects.wake(this, event);
  }
}

export class EventCounter extends Counter {
  /** Each read then takes 1. */
  isSemaphore = false;

  override get readiness(): number {
    return super.readiness | (this.count < LARGEST ? POLLOUT : 0);
  }

  take(): bigint {
    const taken = this.isSemaphore ? 1n : this.count;
    this.count -= taken;
    this.became(POLLOUT);
    return taken;
  }

  *increase(amount: bigint, flags: number): Op<void> {
    if (amount > LARGEST) throw new ErrnoError('EINVAL', 'an eventfd cannot hold so much');
    yield* this.waitUntil(() => this.count + amount <= LARGEST, flags);
    this.count += amount;
    this.became(POLLIN);
  }
}

export interface TimerSetting {
  readonly due: Deadline;
  readonly interval: Micros;
  /** Setting the board's date makes the next read fail with ECANCELED. */
  readonly cancelsOnSet: boolean;
}

/** As on Linux, a periodic one stands still from an expiry until it is read, which then counts the turns that were missed. */
export class TimerCounter extends Counter {
  private setting: TimerSetting = { due: Infinity, interval: 0, cancelsOnSet: false };
  private timer: Timer | undefined = undefined;
  private hasExpired = false;
  private isCancelled = false;
  /** The task that set it, and that call. */
  private setter: { task: string | undefined; cause: Cause } = { task: undefined, cause: undefined };

  /** The time until its next expiry, or 0 if there is none. */
  get remaining(): { left: Micros; interval: Micros } {
    this.catchUp();
    const left = this.timer ? Math.max(1, this.dueAt - this.kernel.clock.now) : 0;
    return { left, interval: this.setting.interval };
  }

  set(setting: TimerSetting): void {
    const { scheduler, trace } = this.kernel;
    [this.setting, this.count, this.isCancelled] = [setting, 0n, false];
    this.setter = { task: scheduler.current?.name, cause: trace.cause };
    this.arm();
  }

  dateWasSet(): void {
    if (typeof this.setting.due === 'number') return;
    if (this.timer) this.arm();
    if (!this.setting.cancelsOnSet) return;
    this.isCancelled = true;
    this.count++;
    this.became(POLLIN);
  }

  take(): bigint {
    this.catchUp();
    const { count, isCancelled } = this;
    [this.count, this.isCancelled] = [0n, false];
    if (isCancelled) throw new ErrnoError('ECANCELED', 'the date was set');
    return count;
  }

  increase(): never {
    throw new ErrnoError('EINVAL', 'a timerfd cannot be written');
  }

  override close(): void {
    this.timer?.cancel();
    this.timer = undefined;
  }

  private get dueAt(): Micros {
    return this.kernel.scheduler.timeOf(this.setting.due);
  }

  /** One that is due already has expired when the call returns. */
  private arm(): void {
    const { clock } = this.kernel;
    this.close();
    this.hasExpired = false;
    if (this.dueAt <= clock.now) this.expire();
    else if (this.dueAt < Infinity) this.timer = clock.timeout(this.dueAt, () => this.fire());
  }

  private fire(): void {
    const { trace, board } = this.kernel;
    this.timer = undefined;
    trace.cause = trace.note({ type: 'timer', board, ...this.setter });
    this.expire();
  }

  private expire(): void {
    this.hasExpired = true;
    this.count++;
    this.became(POLLIN);
  }

  private catchUp(): void {
    const { due, interval } = this.setting;
    if (!this.hasExpired || interval === 0) return;
    const missed = Math.max(0, Math.floor((this.kernel.clock.now - this.dueAt) / interval));
    const step = (missed + 1) * interval;
    this.count += BigInt(missed);
    this.setting = { ...this.setting, due: typeof due === 'number' ? due + step : { date: due.date + step } };
    this.arm();
  }
}

const COUNTERS = { eventfd: EventCounter, timerfd: TimerCounter };
type Kind = keyof typeof COUNTERS;

/** One for each kind. It registers when it is first used, so a board that has no use for it spends nothing on it. */
export class CounterDriver extends Driver<Device, Counter> {
  readonly name: Kind;
  override readonly copiesData = true;
  override readonly selects = new SelectList<Counter>(
    ({ readiness }) => readiness,
    ({ readableBy, writableBy }, found) => (found & POLLIN ? readableBy : writableBy),
  );
  private readonly counters = new Set<Counter>();

  private constructor(
    private readonly kernel: Kernel,
    readonly kind: Kind,
  ) {
    super();
    const { io, tasks } = kernel;
    this.name = kind;
    io.addDevice(new Device(kind, io.drivers.register(this), 'character'));
    kernel.provide(this);
    if (kind === 'timerfd')
      tasks.onDateSet = () => this.counters.forEach((timer) => (timer as TimerCounter).dateWasSet());
  }

  /** Gives the descriptor of a new one. */
  static open(kernel: Kernel, kind: Kind, flags: number): Op<number> {
    const { io } = kernel;
    if (!io.devices.find(kind)) new CounterDriver(kernel, kind);
    return io.open(io.service(kind), '', O_RDWR | flags);
  }

  halt(): void {
    for (const counter of this.counters) counter.close();
  }

  open(): Counter {
    this.kernel.memory.reserve('tables', RECORD_SIZE);
    const counter = new COUNTERS[this.kind](this.kernel, this.selects);
    this.counters.add(counter);
    return counter;
  }

  close({ handle }: OpenFile<Counter>): void {
    handle.close();
    this.counters.delete(handle);
    this.kernel.memory.release('tables', RECORD_SIZE);
  }

  *read({ handle, flags }: OpenFile<Counter>, max: number): Op<Buffer> {
    if (max < COUNT_SIZE) throw new ErrnoError('EINVAL', 'a count has 8 bytes');
    yield* handle.waitUntil(() => handle.count > 0n, flags);
    return Buffer.from(BigUint64Array.of(handle.take()).buffer);
  }

  *write({ handle, flags }: OpenFile<Counter>, data: Buffer): Op<number> {
    if (data.length < COUNT_SIZE) throw new ErrnoError('EINVAL', 'a count has 8 bytes');
    yield* handle.increase(data.readBigUInt64LE(), flags);
    return COUNT_SIZE;
  }

  ioctl({ handle }: OpenFile<Counter>, request: number, argument: unknown): unknown {
    return request === FIOSEEK ? 0 : this.selects.ioctl(handle, request, argument);
  }
}
