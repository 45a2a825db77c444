import type { Micros } from '../../common/time.js';
import { duration, invalid, wholeNumber } from '../arguments.js';
import { RESCHEDULE, type Op } from '../core/op.js';
import { DEFAULT_PRIORITY, LOWEST_PRIORITY, Task, type TaskHandle } from '../core/task/task.js';
import { WaitQueue } from '../core/wait-queue.js';
import { ErrnoError } from '../errno.js';
import { DriverCalls } from './driver-calls.js';
import { tablesOf, type KernelTables } from './tables.js';

/** What a task runs: any function that returns a generator. */
export type Program<Args = never, Result = unknown> = (sys: Sys, args: Args) => Op<Result>;

export interface SpawnOptions<Args = unknown> {
  /** By default the function's name. */
  name?: string | undefined;
  /** From 0, the highest, to 255. By default 100. */
  priority?: number | undefined;
  /** The program's second parameter. By default `{}`. */
  args?: Args;
}

/** Every call that a task can make. Write `yield*` before each, except `now()`, `random()` and `board`. */
export class Sys extends DriverCalls {
  /** Starts a task, which outlives this one. If its priority is higher, it runs before this call returns. */
  spawn<Result, Args = unknown>(
    program: Program<Args, Result>,
    options?: SpawnOptions<Args>,
  ): Op<TaskHandle<Result>> {
    return this.call('spawn', undefined, () => this.start(program, options) as TaskHandle<Result>);
  }

  /** Waits for the task's end. Gives its result, throws its error, or throws ECANCELED if it was killed. */
  join<Result>(task: TaskHandle<Result>): Op<Result> {
    return this.call('join', undefined, () => this.kernel.tasks.join(this.own(task)) as Op<Result>);
  }

  /** Throws into the task, whose `finally` blocks get 256 calls and 2 s. Its locks then pass on. */
  kill(task: TaskHandle | number): Op<void> {
    return this.call('kill', undefined, () => this.kernel.tasks.kill(this.own(task)));
  }

  /** Keeps the task, by default this one, off the CPU until `resume`. */
  suspend(task?: TaskHandle | number): Op<void> {
    return this.call('suspend', undefined, (self) => this.kernel.tasks.suspend(this.own(task ?? self)));
  }

  resume(task: TaskHandle | number): Op<void> {
    return this.call('resume', undefined, () => this.kernel.tasks.resume(this.own(task)));
  }

  setPriority(task: TaskHandle | number, priority: number): Op<void> {
    return this.call('setPriority', undefined, () => {
      const target = this.own(task);
      target.basePriority = wholeNumber('priority', priority, LOWEST_PRIORITY);
      this.kernel.scheduler.updatePriority(target);
    });
  }

  /** The calling task. */
  self(): Op<TaskHandle> {
    return this.call('self', undefined, (task) => task);
  }

  /** Leaves the CPU for `ms`. With 0, it lets tasks of equal priority have a turn. */
  sleep(ms: number): Op<void> {
    return this.call('sleep', undefined, (task) => {
      const span = duration('the time', ms);
      return span === 0 ? endSlice(task) : sleepUntil(this.kernel.clock.now + span);
    });
  }

  /** Spends `ms` of CPU time, during which it can be preempted. */
  compute(ms: number): Op<void> {
    return this.call('compute', undefined, (task) => {
      if (ms === Infinity) throw invalid('the time', 'finite', ms);
      return spend(task, duration('the time', ms));
    });
  }

  /** Cuts the board's power and restores it. It does not return. */
  reboot(): Op<void> {
    return this.call('reboot', undefined, () => {
      this.kernel.platform.requestReboot();
      this.kernel.scheduler.halt();
      return sleepUntil(Infinity);
    });
  }

  /** The kernel's tables as they are now, as plain data. */
  inspect(): Op<KernelTables> {
    return this.call('inspect', undefined, () => tablesOf(this.kernel));
  }

  /** @internal Also how the board and the testbed start tasks. */
  start<Args>(program: Program<Args>, options: SpawnOptions<Args> = {}): Task {
    if (typeof program !== 'function') throw invalid('the program', 'a generator function', program);
    if (typeof options !== 'object' || options === null)
      throw invalid('the options', '{ name, priority, args }', options);
    const { name, priority, args } = options;
    return this.kernel.tasks.spawn(
      String(name ?? (program.name || 'task')),
      wholeNumber('priority', priority ?? DEFAULT_PRIORITY, LOWEST_PRIORITY),
      () => program(this, args === undefined ? ({} as Args) : args),
    );
  }

  /** @internal */
  private own(task: TaskHandle | number): Task {
    const found = typeof task === 'number' ? this.kernel.tasks.all.find(({ id }) => id === task) : task;
    if (found instanceof Task && found.scheduler === this.kernel.scheduler) return found;
    throw new ErrnoError('ESRCH');
  }
}

function* sleepUntil(deadline: Micros): Op<void> {
  yield new WaitQueue().until(deadline);
}

function* endSlice(task: Task): Op<void> {
  task.sliceLeft = 0;
  yield RESCHEDULE;
}

function* spend(task: Task, time: Micros): Op<void> {
  task.cpuOwed += time;
  yield RESCHEDULE;
}
