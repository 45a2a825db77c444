import type { Micros } from '../../common/time.js';
import { Suspension, type Op } from './op.js';
import { TaskList } from './task/task.js';

/** Asks the scheduler to put the task in `queue` until it is woken or `deadline` comes. */
export class Wait extends Suspension {
  constructor(
    readonly queue: TaskList,
    readonly deadline: Micros,
  ) {
    super();
  }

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
  *wait(deadline: Micros = Infinity): Op<boolean> {
    return (yield this.until(deadline)) as boolean;
  }

  /** For busy paths: `yield queue.until(deadline)` is `yield* queue.wait(deadline)` with one generator less. */
  until(deadline: Micros): Wait {
    return new Wait(this, deadline);
  }

  /** Never blocks or switches tasks, so deferred interrupt work may call it. */
  wakeAll(): void {
    while (this.first) this.first.scheduler.wake(this.first);
  }
}

/** Blocks where nothing but the time, or a kill, can wake the task. */
export function* sleepUntil(deadline: Micros): Op<void> {
  yield new WaitQueue().until(deadline);
}
