import type { TaskTable } from '../core/task/table.js';
import type { Task } from '../core/task/task.js';
import { ErrnoError, type Errno } from '../errno.js';
import type { DescriptorUser } from './file-table.js';

/** The current task's stay in a driver's routine. Aborting it makes the routine's wait throw. */
export class BlockedCall implements DescriptorUser {
  private readonly task: Task | undefined;
  private error: ErrnoError | undefined = undefined;

  constructor(private readonly tasks: TaskTable) {
    this.task = tasks.scheduler.current;
  }

  abort(code: Errno): void {
    this.error = new ErrnoError(code);
    if (this.task) this.tasks.interrupt(this.task, this.error);
  }

  /** An error that the routine ended too soon to meet must not strike a later call. */
  end(): void {
    if (this.task && this.task.interruption === this.error) this.task.interruption = undefined;
  }
}
