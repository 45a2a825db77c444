import { isErrno } from '../errno.js';
import type { KernelMutex } from './mutex.js';
import { complete, type Op } from './op.js';
import type { Task } from './task/task.js';
import { timedOut } from './timeout.js';
import { WaitQueue, type Deadline } from './wait-queue.js';

/** A condition variable. It remembers nothing: a signal with no waiter is lost. */
export class KernelCondition extends WaitQueue {
  constructor(readonly name: string) {
    super();
  }

  override describe(): string {
    return this.name;
  }

  /** Unlocks and begins to wait in one step. However the wait ends, the task holds the mutex again. */
  *waitWithout(task: Task, mutex: KernelMutex, deadline: Deadline): Op<void> {
    mutex.unlock();
    try {
      if (!(yield this.until(deadline))) throw timedOut(this.name);
    } finally {
      yield* retake(task, mutex);
    }
  }

  signal(): void {
    this.first?.scheduler.wake(this.first);
  }
}

/** An interruption is kept for the task's next wait. */
function* retake(task: Task, mutex: KernelMutex): Op<void> {
  try {
    yield* complete(mutex.lock());
  } catch (error) {
    if (!isErrno(error, 'EINTR')) throw error;
    yield* retake(task, mutex);
    task.isSignalled = true;
  }
}
