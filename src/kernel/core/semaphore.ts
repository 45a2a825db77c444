import type { Micros } from '../../common/time.js';
import { ErrnoError } from '../errno.js';
import { isOp, type Op, type Step } from './op.js';
import type { Scheduler } from './scheduler.js';
import { systemCall } from './system-call.js';
import type { Task } from './task/task.js';
import { deadlineOf, timedOut, type TimeoutOption } from './timeout.js';
import { WaitQueue } from './wait-queue.js';

/** Counts permits. One that is given passes straight to the highest waiter, so nobody can jump the queue. */
export class KernelSemaphore extends WaitQueue {
  private destroyed = false;

  constructor(
    private readonly name: string,
    public count: number,
  ) {
    super();
  }

  override describe(): string {
    return this.name;
  }

  take(task: Task, deadline: Micros): Step<void> {
    this.checkExists();
    if (this.count === 0) return this.waitForTurn(task, deadline);
    this.count--;
  }

  give(): void {
    const heir = this.first;
    if (!heir) {
      this.count++;
      return;
    }
    heir.permitFrom = this;
    heir.scheduler.wake(heir);
  }

  /** Its waiters, and all who come later, get EIDRM. */
  destroy(): void {
    this.checkExists();
    this.destroyed = true;
    this.wakeAll();
  }

  checkExists(): void {
    if (this.destroyed) throw new ErrnoError('EIDRM', this.name);
  }

  private *waitForTurn(task: Task, deadline: Micros): Op<void> {
    try {
      while (task.permitFrom !== this) {
        if (!(yield this.until(deadline))) throw timedOut(this.name);
        this.checkExists();
      }
    } catch (error) {
      // It may have been handed a permit just before it was interrupted.
      if (task.permitFrom === this) this.give();
      throw error;
    } finally {
      task.permitFrom = undefined;
    }
  }
}

/** A call that takes one of `permits` and then acts. */
export function withPermit<T>(
  scheduler: Scheduler,
  name: string,
  permits: KernelSemaphore,
  options: TimeoutOption | undefined,
  act: () => T,
): Op<T> {
  return systemCall(scheduler, name, undefined, (_, task) =>
    after(permits.take(task, deadlineOf(scheduler.clock, options)), act),
  );
}

function* after<T>(step: Step<void>, act: () => T): Op<T> {
  if (isOp(step)) yield* step;
  return act();
}
