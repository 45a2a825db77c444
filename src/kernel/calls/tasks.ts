import type { Micros } from '../../common/time.js';
import { checkSpelling, duration, invalid, wholeNumber } from '../arguments.js';
import { RESCHEDULE, type Op } from '../core/op.js';
import { LOWEST_PRIORITY, Task, type TaskHandle } from '../core/task/task.js';
import { sleepUntil } from '../core/wait-queue.js';
import { ErrnoError } from '../errno.js';
import type { Kernel } from '../kernel.js';
import { call, CallGroup } from './group.js';

export interface Policy {
  /** `false`: the task keeps the CPU from its equals until it waits or sleeps, as under SCHED_FIFO. At first `true`. */
  timeSliced?: boolean | undefined;
}

/** Rule Q1: the nano kernel's tasks, and their time on the CPU. */
export abstract class TaskCalls extends CallGroup {
  /** Waits for the task's end. Gives its result, throws its error, or throws ECANCELED if it was killed. */
  join<Result>(task: TaskHandle<Result>): Op<Result> {
    return call(this, 'join', labelOf(task), (kernel) => kernel.tasks.join(own(kernel, task)) as Op<Result>);
  }

  /** Throws into the task, whose `finally` blocks get 256 calls and 2 s. Its locks then pass on. */
  kill(task: TaskHandle | number): Op<void> {
    return call(this, 'kill', labelOf(task), (kernel) => kernel.tasks.kill(own(kernel, task)));
  }

  /** Makes the call that the task waits in, or else the next that it would wait in, fail with EINTR. */
  interrupt(task: TaskHandle | number): Op<void> {
    return call(this, 'interrupt', labelOf(task), (kernel) => kernel.tasks.signal(own(kernel, task)));
  }

  /** Keeps the task, by default this one, off the CPU until `resume`. */
  suspend(task?: TaskHandle | number): Op<void> {
    return call(this, 'suspend', labelOf(task), (kernel, self) =>
      kernel.tasks.suspend(own(kernel, task ?? self)),
    );
  }

  resume(task: TaskHandle | number): Op<void> {
    return call(this, 'resume', labelOf(task), (kernel) => kernel.tasks.resume(own(kernel, task)));
  }

  setPriority(task: TaskHandle | number, priority: number, policy: Policy = {}): Op<void> {
    return call(this, 'setPriority', labelOf(task), (kernel) => {
      const target = own(kernel, task);
      target.basePriority = wholeNumber('priority', priority, LOWEST_PRIORITY);
      checkSpelling(policy, ['timeSliced']);
      setPolicy(target, policy);
      kernel.scheduler.updatePriority(target);
    });
  }

  /** The calling task. */
  self(): Op<TaskHandle> {
    return call(this, 'self', undefined, (_, task) => task);
  }

  /** Leaves the CPU for `ms`. With 0, it lets tasks of equal priority have a turn. */
  sleep(ms: number): Op<void> {
    return call(this, 'sleep', undefined, ({ clock }, task) => {
      const span = duration('the time', ms);
      return span === 0 ? endSlice(task) : sleepUntil(clock.now + span);
    });
  }

  /** Spends `ms` of CPU time, during which it can be preempted. */
  compute(ms: number): Op<void> {
    return call(this, 'compute', undefined, (_, task) => {
      if (ms === Infinity) throw invalid('the time', 'finite', ms);
      return spend(task, duration('the time', ms));
    });
  }
}

export function setPolicy(task: Task, { timeSliced = task.isTimeSliced }: Policy): void {
  task.isTimeSliced = Boolean(timeSliced);
}

function labelOf(task: unknown): string | undefined {
  return task instanceof Task ? `task ${task.name}` : undefined;
}

function own({ tasks, scheduler }: Kernel, task: TaskHandle | number): Task {
  const found = typeof task === 'number' ? tasks.all.find(({ id }) => id === task) : task;
  if (found instanceof Task && found.scheduler === scheduler) return found;
  throw new ErrnoError('ESRCH');
}

function* endSlice(task: Task): Op<void> {
  task.sliceLeft = 0;
  yield RESCHEDULE;
}

function* spend(task: Task, time: Micros): Op<void> {
  task.cpuOwed += time;
  task.needsNoReturn = true;
  yield RESCHEDULE;
}
