import { defined } from '../../common/assert.js';
import type { Task } from '../../kernel/api.js';

/**
 * What a thread waits for, if only its own program can end that wait: the release of a lock or a barrier, a post to the
 * semaphore or condition at an address, the other end of its own pipe or socket pair, or nothing that is owed to it, as
 * in `pause` and `pthread_join`. A thread of the library's own that waits for `work` is left out of reports.
 */
export type Need = 'release' | number | 'pipe' | 'nothing' | 'work';

interface Member {
  readonly task: Task | undefined;
  readonly need: Need | undefined;
  readonly isSuspended: boolean;
}

/** Finds the deadlocks of one program that are no cycle of owners. The kernel finds those that are. */
export class DeadlockWatch {
  /** The semaphores and conditions that have had a permit or a signal, by address. */
  readonly posted = new Set<number>();
  /** It handles a signal such as SIGTERM. No board sends one, but a wait that nothing has ever ended may be meant for it. */
  expectsOperator = false;

  constructor(private readonly threads: ReadonlyMap<number, Member>) {}

  /** An armed timer is a thread that waits with a limit. Any of the board's other tasks might use a pipe. */
  find(tasksOnBoard: number): Task[] | undefined {
    for (const { task, need, isSuspended } of this.threads.values())
      if (!isSuspended && (need === undefined || !task?.waitsForEver)) return undefined;
    const members = [...this.threads.values()];
    if (tasksOnBoard > members.length && members.some(({ need }) => need === 'pipe')) return undefined;
    return members.some(({ need, isSuspended }) => !isSuspended && this.isOwed(need))
      ? members.filter(({ need }) => need !== 'work').map(({ task }) => defined(task))
      : undefined;
  }

  private isOwed(need: Need | undefined): boolean {
    if (need === 'pipe') return !this.expectsOperator;
    return typeof need === 'number' ? this.posted.has(need) || !this.expectsOperator : need === 'release';
  }
}
