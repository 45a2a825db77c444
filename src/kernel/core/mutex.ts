import { assert } from '../../common/assert.js';
import { ErrnoError } from '../errno.js';
import type { Op, Step } from './op.js';
import type { Scheduler } from './scheduler.js';
import { MisuseError, type HeldLock, type Task } from './task/task.js';
import { timedOut } from './timeout.js';
import { WaitQueue, type Deadline } from './wait-queue.js';

/**
 * A lock whose owner may inherit the priority of its waiters, through any chain of such locks. It passes straight to
 * the highest waiter, so nobody can jump the queue. It is not recursive. When its owner ends, it passes on.
 */
export class KernelMutex extends WaitQueue implements HeldLock {
  private owner: Task | undefined = undefined;

  constructor(
    private readonly scheduler: Scheduler,
    readonly name: string,
    private readonly inherits = true,
  ) {
    super();
  }

  get waiters(): WaitQueue {
    return this;
  }

  override get beneficiary(): Task | undefined {
    return this.inherits ? this.owner : undefined;
  }

  override get blocker(): Task | undefined {
    return this.owner;
  }

  override describe(): string {
    return `${this.name}, held by task ${this.owner?.name}`;
  }

  lock(deadline: Deadline = Infinity): Step<void> {
    const task = this.scheduler.current;
    if (!task) throw new MisuseError(`only a task can lock ${this.name}`);
    if (this.owner === task) throw new ErrnoError('EDEADLK', `task ${task.name} already holds ${this.name}`);
    return this.owner ? this.waitForTurn(task, deadline) : this.grant(task);
  }

  unlock(): void {
    if (!this.owner || this.owner !== this.scheduler.current)
      throw new ErrnoError('EPERM', `the task does not hold ${this.name}`);
    this.release();
  }

  release(): void {
    const { owner, first: heir } = this;
    if (!owner) return;
    owner.locks?.splice(owner.locks.lastIndexOf(this), 1);
    this.owner = undefined;
    this.scheduler.updatePriority(owner);
    if (!heir) return;
    this.grant(heir);
    this.scheduler.wake(heir);
  }

  private grant(task: Task): void {
    assert(!this.owner, 'a mutex has one owner');
    this.owner = task;
    (task.locks ??= []).push(this);
  }

  private *waitForTurn(task: Task, deadline: Deadline): Op<void> {
    try {
      while (this.owner !== task) if (!(yield* this.wait(deadline))) throw timedOut(this.name);
    } catch (error) {
      // It may have been handed the lock just before it was interrupted.
      if (this.owner === task) this.release();
      throw error;
    }
  }
}

/**
 * A mutex for stretches that neither block nor can be preempted, which deferred interrupt work may therefore take.
 * On one CPU nobody ever has to wait for it: finding it held is a bug in a driver, and throws.
 */
export class BriefMutex {
  private held = false;

  lock(): void {
    if (this.held) throw new MisuseError('a select list was used while its mutex was held');
    this.held = true;
  }

  unlock(): void {
    this.held = false;
  }
}
