import { inspect } from 'node:util';
import { assert } from '../../../common/assert.js';
import { isError } from '../../../common/text.js';
import type { Micros } from '../../../common/time.js';
import type { Tracer } from '../../../trace/tracer.js';
import { ErrnoError } from '../../errno.js';
import type { Memory } from '../memory.js';
import { RESCHEDULE, type Op } from '../op.js';
import { Scheduler, type Supervisor, type Timekeeper } from '../scheduler.js';
import { WaitQueue } from '../wait-queue.js';
import { MisuseError, Task, TaskKilled, type Ending, type Preemption } from './task.js';

export const STACK_SIZE = 8192;
/** What a killed task may spend on cleaning up before it is abandoned. */
const CLEAN_UP_CALLS = 256;
const CLEAN_UP_TIME: Micros = 2_000_000;

export interface TaskFaults {
  /** A task threw while nobody was waiting for its result. */
  crashed(task: string, error: unknown): void;
  /** None of these can ever go on. If they wait in a cycle, they are in its order. */
  deadlocked(tasks: readonly Task[]): void;
  /** Asked of each new task. */
  preemptionOf(task: Task, scheduler: Scheduler): Preemption | undefined;
}

/** A board's living tasks: their birth, suspension and death. */
export class TaskTable implements Supervisor {
  readonly scheduler: Scheduler;
  /** For timers that follow the date. */
  onDateSet: (() => void) | undefined = undefined;
  /** By their first names. */
  private readonly byName = new Map<string, Task>();
  private laterNames: Set<string> | undefined = undefined;
  private lastId = 0;

  constructor(
    private readonly board: string,
    private readonly time: Timekeeper,
    private readonly trace: Tracer,
    private readonly memory: Memory,
    private readonly faults: TaskFaults,
  ) {
    this.scheduler = new Scheduler(board, time, trace, this);
  }

  get all(): Task[] {
    return [...this.byName.values()];
  }

  /** `start` is called when the task first runs. A name in use gets the task's id added. `prepare` sees it first. */
  spawn(
    wantedName: string,
    priority: number,
    start: () => unknown,
    stackSize = STACK_SIZE,
    prepare?: (task: Task) => void,
  ): Task {
    const { trace, board } = this;
    this.memory.reserve('stacks', stackSize);
    const taskId = ++this.lastId;
    const name = this.freeName(wantedName, taskId);
    const task = new Task(this.scheduler, taskId, name, priority, start, stackSize);
    task.preemption = this.faults.preemptionOf(task, this.scheduler);
    this.byName.set(name, task);
    const id = trace.note({ type: 'task.spawn', board, task: name, cause: trace.cause, priority });
    prepare?.(task);
    this.scheduler.wake(task);
    task.wokenBy = task.cause = id;
    return task;
  }

  rename(task: Task, wantedName: string): void {
    const { name: was, firstName } = task;
    this.laterNames?.delete(was);
    task.name = wantedName === firstName ? firstName : this.freeName(wantedName, task.id);
    (this.laterNames ??= new Set()).add(task.name);
    if (task.name !== was) this.trace.note({ type: 'task.rename', board: this.board, task: task.name, was });
  }

  /** Blocks until the task ends. Gives its result, throws its error, or throws ECANCELED if it was killed. */
  *join(task: Task): Op<unknown> {
    if (task === this.scheduler.current) throw new ErrnoError('EDEADLK', 'a task cannot join itself');
    const joiner = new Joiner(task);
    const wake = (): void => joiner.wakeAll();
    (task.watchers ??= new Set()).add(wake);
    try {
      while (!task.ending) yield* joiner.wait();
    } finally {
      task.watchers.delete(wake);
    }
    if (task.ending.outcome === 'killed') throw new ErrnoError('ECANCELED', `task ${task.name} was killed`);
    if (task.ending.outcome === 'threw') throw task.ending.error;
    return task.ending.value;
  }

  /**
   * Throws into the task, ahead of the killer, so that it has left every queue and select list when the killer goes on.
   * Inside an uninterruptible section the throw waits for the section's end. Its locks pass on when it has ended.
   */
  kill(task: Task): void {
    if (task.ending || task.dying) return;
    task.dying = { callsLeft: CLEAN_UP_CALLS, timer: undefined };
    leaveLocalScheduler(task);
    if (task.uninterruptibleDepth === 0) this.limitCleanUp(task);
    task.basePriority = Math.min(task.basePriority, this.scheduler.current?.priority ?? 0);
    this.scheduler.updatePriority(task);
    this.throwKill(task);
  }

  /** Makes the call that the task is blocked in throw `error`. */
  interrupt(task: Task, error: Error): void {
    task.interruption ??= error;
    if (task.uninterruptibleDepth === 0) this.scheduler.wake(task);
  }

  /** Makes the task's present wait, or else its next, fail with EINTR. A call that need not wait keeps its result. */
  signal(task: Task): void {
    if (task.waiting && task.uninterruptibleDepth === 0) this.interrupt(task, new ErrnoError('EINTR'));
    else task.isSignalled = true;
  }

  /** A waiting task goes on waiting; it just does not run until resumed. */
  suspend(task: Task): void {
    if (task.ending || task.dying) return;
    task.suspended = true;
    this.scheduler.withdraw(task);
    task.local?.stopped(task);
  }

  resume(task: Task): void {
    if (!task.suspended || task.ending) return;
    task.suspended = false;
    if (!task.waiting) this.scheduler.wake(task);
  }

  /** Runs `op` to its end: a kill, a suspension or the close of the call's descriptor takes effect afterwards. */
  *uninterruptible<T>(op: Op<T>): Op<T> {
    const task = this.scheduler.current;
    if (!task) throw new MisuseError('only a task can block');
    task.uninterruptibleDepth++;
    try {
      return yield* op;
    } finally {
      if (--task.uninterruptibleDepth === 0) {
        this.limitCleanUp(task);
        if (task.suspended) this.scheduler.unlist(task);
        else task.local?.readied(task);
        if (!task.list || task.interruption) yield RESCHEDULE;
      }
    }
  }

  /** Each wait until a date then ends by the new one. */
  setDate(date: Micros): void {
    this.time.epoch = date - this.scheduler.clock.now;
    for (const task of this.byName.values())
      if (task.waiting && task.until) this.scheduler.startTimer(task, task.until);
    this.onDateSet?.();
  }

  /** A power cut: tasks stop where they are, and no `finally` block runs. */
  halt(): void {
    this.scheduler.halt();
    for (const task of this.byName.values()) {
      this.scheduler.unlist(task);
      task.dying?.timer?.cancel();
      task.group?.halt();
    }
  }

  ended(task: Task, ending: Ending): void {
    assert(!task.ending, 'a task ends once');
    const { trace, board } = this;
    const error = ending.outcome === 'threw' ? describeError(ending.error) : undefined;
    trace.cause = trace.note({ type: 'task.exit', board, task: task.name, outcome: ending.outcome, error });
    task.ending = ending;
    task.dying?.timer?.cancel();
    this.scheduler.unlist(task);
    leaveLocalScheduler(task);
    this.byName.delete(task.firstName);
    this.laterNames?.delete(task.name);
    this.memory.release('stacks', task.stackSize);
    for (const lock of [...(task.locks ?? [])]) lock.release();
    for (const cleanUp of task.cleanUps ?? []) cleanUp(ending);
    if (ending.outcome === 'threw') this.failing(task, ending.error);
    for (const watcher of task.watchers ?? []) watcher(ending);
    this.checkGroup(task);
  }

  failing(task: Task, error: unknown): void {
    if (task.watchers?.size || task.reported === 'crash') return;
    task.reported = 'crash';
    this.faults.crashed(task.name, error);
  }

  blocked(task: Task): void {
    let next = task.blocker;
    if (!next) return this.checkGroup(task);
    const cycle = new Set([task]);
    for (; next && !cycle.has(next); next = next.blocker) cycle.add(next);
    if (next === task) this.reportDeadlock([...cycle]);
    else this.checkGroup(task);
  }

  private freeName(wanted: string, taskId: number): string {
    let name = wanted;
    while (this.byName.has(name) || this.laterNames?.has(name)) name = `${name}#${taskId}`;
    return name;
  }

  private checkGroup({ group }: Task): void {
    const stuck = group?.findDeadlock(this.byName) as readonly Task[] | undefined;
    if (stuck?.every(({ reported }) => !reported)) this.reportDeadlock(stuck);
  }

  private reportDeadlock(tasks: readonly Task[]): void {
    for (const task of tasks) task.reported ??= 'deadlock';
    this.faults.deadlocked(tasks);
  }

  /** A killed task's time runs from when the throw can reach it. */
  private limitCleanUp(task: Task): void {
    if (!task.dying) return;
    const { clock } = this.scheduler;
    task.dying.timer ??= clock.at(clock.now + CLEAN_UP_TIME, () => this.giveUpOn(task));
  }

  private giveUpOn(task: Task): void {
    task.verdict ??= { outcome: 'killed' };
    this.throwKill(task);
  }

  private throwKill(task: Task): void {
    task.interruption = new TaskKilled(`task ${task.name} was killed`);
    task.suspended = false;
    if (task.uninterruptibleDepth > 0) return;
    task.cpuOwed = 0;
    this.scheduler.hurry(task);
  }
}

function leaveLocalScheduler(task: Task): void {
  task.local?.removed(task);
  task.local = undefined;
}

class Joiner extends WaitQueue {
  constructor(private readonly task: Task) {
    super();
  }

  override get blocker(): Task {
    return this.task;
  }

  override describe(): string {
    return `the end of task ${this.task.name}`;
  }
}

export function describeError(error: unknown): string {
  if (isError(error)) return error.message;
  return typeof error === 'string' ? error : inspect(error, { depth: 1 });
}
