import type { Micros } from '../../common/time.js';
import type { Op, Suspension } from './op.js';
import { TaskList, type DateDeadline } from './task/task.js';

/** When a wait ends: a time of the board's clock, Infinity for never, or a date. */
export type Deadline = Micros | DateDeadline;

/** Asks the scheduler to put the task in `queue` until it is woken or `deadline` comes. */
export class Wait implements Suspension {
  declare readonly brand: 'suspension';

  constructor(
    readonly queue: TaskList,
    readonly deadline: Deadline,
  ) {}

  // It serves as its own result, for a generator that is written out by hand.

  get done(): false {
    return false;
  }

  get value(): this {
    return this;
  }
}

/** The one way to block. Being woken promises nothing: check the condition again. */
export class WaitQueue extends TaskList {
  /** Blocks; false if `deadline` came first. A kill, or the close of the call's descriptor, throws from here. */
  *wait(deadline: Deadline = Infinity): Op<boolean> {
    return (yield this.until(deadline)) as boolean;
  }

  /** For busy paths: `yield queue.until(deadline)` is `yield* queue.wait(deadline)` with one generator less. */
  until(deadline: Deadline): Wait {
    return new Wait(this, deadline);
  }

  /** Never blocks or switches tasks, so deferred interrupt work may call it. */
  wakeAll(): void {
    while (this.first !== undefined) this.first.scheduler.wake(this.first);
  }
}

/** Blocks where nothing but the time, or a kill, can wake the task. */
export function* sleepUntil(deadline: Deadline): Op<void> {
  yield new WaitQueue().until(deadline);
}
