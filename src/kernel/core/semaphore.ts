import { assert } from '../../common/assert.js';
import { ErrnoError } from '../errno.js';
import { isOp, type Op, type Step, type Suspension } from './op.js';
import type { Scheduler } from './scheduler.js';
import { systemCall, type Body } from './system-call.js';
import type { Task } from './task/task.js';
import { deadlineOf, timedOut, type TimeoutOption } from './timeout.js';
import { Wait, WaitQueue, type Deadline } from './wait-queue.js';

/** Counts permits. One that is given passes straight to the highest waiter, so nobody can jump the queue. */
export class KernelSemaphore extends WaitQueue {
  isDestroyed = false;

  constructor(
    readonly name: string,
    public count: number,
  ) {
    super();
  }

  override describe(): string {
    return this.name;
  }

  take(task: Task, deadline: Deadline): Step<void> {
    this.checkExists();
    if (this.count === 0) return new Turn(this, task, deadline) as Iterable<Suspension> as Op<void>;
    this.count--;
  }

  give(): void {
    const heir = this.first;
    if (heir === undefined) {
      this.count++;
      return;
    }
    assert(this.count === 0, 'nobody waits for a semaphore that has permits');
    heir.permitFrom = this;
    heir.scheduler.wake(heir);
  }

  /** Its waiters, and all who come later, get EIDRM. */
  destroy(): void {
    this.checkExists();
    this.isDestroyed = true;
    this.wakeAll();
  }

  checkExists(): void {
    if (this.isDestroyed) throw new ErrnoError('EIDRM', this.name);
  }
}

const GRANTED = Object.freeze({ value: undefined, done: true });

/** A task's wait for a permit. A generator written out by hand, since a real one is a third of what a hand-over costs. */
class Turn extends Wait {
  private hasWaited = false;

  constructor(
    private readonly semaphore: KernelSemaphore,
    private readonly task: Task,
    deadline: Deadline,
  ) {
    super(semaphore, deadline);
  }

  [Symbol.iterator](): this {
    return this;
  }

  next(inTime?: unknown): IteratorResult<Suspension, void> {
    const { semaphore, task } = this;
    const isLate = this.hasWaited && !inTime;
    if (isLate || semaphore.isDestroyed) this.fail(isLate);
    this.hasWaited = true;
    return task.permitFrom === semaphore ? this.return() : this;
  }

  throw(error: unknown): never {
    // It may have been handed a permit just before it was interrupted.
    if (this.task.permitFrom === this.semaphore) this.semaphore.give();
    this.return();
    throw error;
  }

  return(): IteratorResult<Suspension, void> {
    this.task.permitFrom = undefined;
    return GRANTED;
  }

  private fail(isLate: boolean): never {
    const { name } = this.semaphore;
    this.throw(isLate ? timedOut(name) : new ErrnoError('EIDRM', name));
  }
}

/** A semaphore as programs hold it. Waiters are served by priority, and equals in order. */
export interface Semaphore {
  readonly count: number;
  take(options?: TimeoutOption): Op<void>;
  give(): Op<void>;
}

export class CountingSemaphore implements Semaphore {
  private readonly permits: KernelSemaphore;

  constructor(
    private readonly scheduler: Scheduler,
    name: string,
    count: number,
  ) {
    this.permits = new KernelSemaphore(name, count);
  }

  get count(): number {
    return this.permits.count;
  }

  take(options?: TimeoutOption): Op<void> {
    const body = options === undefined ? takeOne : this.takeWithin(options);
    return systemCall(this.scheduler, 'take', this.permits.name, body, this.permits);
  }

  give(): Op<void> {
    return systemCall(this.scheduler, 'give', this.permits.name, giveOne, this.permits);
  }

  private takeWithin(options: TimeoutOption): Body<void, KernelSemaphore> {
    return (permits, task) => permits.take(task, deadlineOf(this.scheduler.clock, options));
  }
}

// Made once, since closures would be a good part of what a hand-over costs.
const takeOne: Body<void, KernelSemaphore> = (permits, task) => permits.take(task, Infinity);
const giveOne: Body<void, KernelSemaphore> = (permits) => permits.give();

/** A call that takes one of `permits` and then acts. */
export function withPermit<T>(
  scheduler: Scheduler,
  name: string,
  object: string,
  permits: KernelSemaphore,
  options: TimeoutOption | undefined,
  act: () => T,
): Op<T> {
  return systemCall(scheduler, name, object, (_, task) =>
    after(permits.take(task, deadlineOf(scheduler.clock, options)), act),
  );
}

function* after<T>(step: Step<void>, act: () => T): Op<T> {
  if (isOp(step)) yield* step;
  return act();
}
