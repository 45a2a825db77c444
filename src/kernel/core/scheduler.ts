import { assert, defined } from '../../common/assert.js';
import type { Clock, Micros, Timer } from '../../common/time.js';
import type { Cause } from '../../trace/events.js';
import type { Tracer } from '../../trace/tracer.js';
import { traceCall, traceRun, traceStop } from './call-trace.js';
import { DeferredWork } from './deferred-work.js';
import { RESCHEDULE, type Op } from './op.js';
import { inTask, running } from './running.js';
import { judged } from './task/misuse.js';
import { refusesWait, stepOf } from './task/step.js';
import {
  INTERRUPT_PRIORITY,
  TaskKilled,
  TaskList,
  type Ending,
  type Processor,
  type Task,
} from './task/task.js';
import { Wait, type Deadline } from './wait-queue.js';

/** Calls cost 1 µs each, charged this many at a time. */
const CALL_BATCH = 64;

/** A board's sense of time. */
export interface Timekeeper extends Pick<Processor, 'quietTime'> {
  /** It may drift from the true time that the trace keeps. */
  readonly ownClock: Clock;
  /** The date at which that clock read 0, in microseconds since 1970. */
  epoch: Micros;
  readonly timeslice: Micros;
}

/** Where the scheduler reports to. */
export interface Supervisor {
  ended(task: Task, ending: Ending): void;
  failing(task: Task, error: unknown): void;
  /** The task has begun to wait with no limit, for another task or as one of a group. */
  blocked(task: Task): void;
}

/**
 * Rule Q1: one board's CPU. It goes to deferred interrupt work first, then to the highest ready task; equals share
 * time slices. Only `dispatch` resumes a task, always from the event queue, so tasks never run inside each other.
 */
export class Scheduler implements Processor {
  /** The task whose code is executing. */
  current: Task | undefined = undefined;
  halted = false;
  readonly clock: Clock;
  /** In the tracer's `boardNumbers`. */
  readonly boardNumber: number;
  private readonly timeslice: Micros;
  /** The running task stays at its head. */
  private readonly ready = new TaskList();
  private onCpu: Task | undefined = undefined;
  private readonly deferred: DeferredWork;
  private dispatchComing = false;
  private dispatchedAt: Micros = 0;
  private computeTimer: Timer | undefined = undefined;
  private unchargedCalls = 0;

  constructor(
    readonly board: string,
    private readonly time: Timekeeper,
    readonly trace: Tracer,
    private readonly supervisor: Supervisor,
  ) {
    this.clock = time.ownClock;
    this.timeslice = time.timeslice;
    this.deferred = new DeferredWork(trace);
    this.boardNumber = trace.boardNumbers.numberOf(board);
  }

  /** Whether the current task has to give way before it goes on. */
  get mustSwitch(): boolean {
    return this.ready.first !== this.current || !this.deferred.isEmpty;
  }

  *giveWay(): Op<void> {
    if (this.mustSwitch) yield RESCHEDULE;
  }

  /** Queues work that runs above every task and must not block. */
  defer(run: () => void): void;
  defer<Argument>(run: (argument: Argument) => void, argument: Argument): void;
  defer(run: (argument: never) => void, argument?: unknown): void {
    this.deferred.add(run, argument);
    this.requestDispatch();
  }

  /** Ends the task's wait, if it waits, and readies it unless it is suspended. */
  wake(task: Task): void {
    if (task.list === this.ready || task.ending !== undefined) return;
    this.endWait(task);
    if (task.uninterruptibleDepth > 0 || !(task.suspended || task.local)) this.admit(task);
    else if (!task.suspended) task.local?.readied(task);
  }

  endWait(task: Task): void {
    this.unlist(task);
    task.wokenBy = task.cause = this.trace.cause;
  }

  /** Puts the task in the ready list, unless it is there or waits. */
  admit(task: Task): void {
    if (task.list !== undefined) return;
    task.sliceLeft = this.timeslice;
    // The kernel's own work does not wait for a local scheduler's choice.
    if (task.local !== undefined && task.uninterruptibleDepth > 0) this.ready.addAheadOfEquals(task);
    else this.ready.add(task);
    this.requestDispatch();
  }

  /** Keeps a ready task off the CPU. In an uninterruptible section it runs on, and then asks its local scheduler. */
  withdraw(task: Task): void {
    if (task.list === this.ready && task.uninterruptibleDepth === 0) this.unlist(task);
  }

  /** Readies the task ahead of its equals. */
  hurry(task: Task): void {
    this.wake(task);
    this.ready.remove(task);
    this.ready.addAheadOfEquals(task);
    task.sliceLeft = this.timeslice;
    this.requestDispatch();
  }

  /** The next ready task of the same priority, if `task` is ready and may be made to give way. */
  rivalOf(task: Task): Task | undefined {
    const mayYield = task.list === this.ready && task.isTimeSliced && !task.dying && !task.verdict;
    if (!mayYield) return undefined;
    return task.local ? task.local.rivalOf(task) : hasEqual(task) ? task.next : undefined;
  }

  /** Ends the time slice of a task that has a rival. If it is running, it has yet to yield. */
  endTurn(task: Task): void {
    if (task.local) task.local.endTurn();
    else this.putBehindEquals(task);
  }

  /** Interrupts take `time` of the running task's turn. It has yet to yield, which the deferred work sees to. */
  holdUp(task: Task, time: Micros): void {
    task.cpuOwed += time;
    this.defer(() => {});
  }

  /** Takes the task off the ready list or out of its wait queue, and stops its timer. */
  unlist(task: Task): void {
    const { list } = task;
    list?.remove(task);
    task.waiting = false;
    task.timer?.cancel();
    task.timer = undefined;
    if (list === this.ready) this.requestDispatch();
    else if (list?.beneficiary !== undefined) this.updatePriority(list.beneficiary);
  }

  /** A task runs at the highest priority among its own and its locks' waiters, and passes that on to those it waits for. */
  updatePriority(task: Task): void {
    let priority = task.interruptContext ? INTERRUPT_PRIORITY : task.basePriority;
    for (const { waiters } of task.locks ?? [])
      if (waiters.beneficiary) priority = Math.min(priority, waiters.first?.priority ?? priority);
    if (priority === task.priority) return;
    task.priority = priority;
    const { list } = task;
    if (!list) return;
    list.remove(task);
    if (task === this.onCpu && list === this.ready) list.addAheadOfEquals(task);
    else list.add(task);
    if (list.beneficiary) this.updatePriority(list.beneficiary);
    this.requestDispatch();
  }

  /** Counts a call. True when a batch is due, which the task pays by yielding. */
  chargeCall(task: Task): boolean {
    if (++this.unchargedCalls < CALL_BATCH) return false;
    task.cpuOwed += this.unchargedCalls;
    this.unchargedCalls = 0;
    return true;
  }

  quietTime(most: Micros): Micros {
    return this.time.quietTime(most);
  }

  /** The trace shows one `compute` for all that a task pays between two calls. */
  *pay(time: Micros): Op<void> {
    const task = defined(this.current);
    if (task.call !== 'compute') traceCall(this, task, 'compute', undefined);
    task.cpuOwed += time;
    yield RESCHEDULE;
  }

  fail(task: Task, error: unknown): void {
    this.supervisor.failing(task, error);
  }

  /** The task's time has run out. `cause` is the call that it waits in. */
  traceTimeout(task: Task, cause: Cause): void {
    const { trace, board } = this;
    const id = trace.nextId();
    trace.emit?.({ id, time: trace.time, type: 'timer', board, task: task.name, cause });
    trace.cause = id;
  }

  /** For a task that waits. It replaces any timer that the task has. */
  startTimer(task: Task, deadline: Deadline): void {
    const { cause } = task;
    task.timer?.cancel();
    task.wakesAt = Math.max(this.timeOf(deadline), this.clock.now);
    task.timer = this.clock.timeout(task.wakesAt, () => this.expire(task, cause));
  }

  /** The power is gone: no task runs again. */
  halt(): void {
    this.halted = true;
    this.computeTimer?.cancel();
  }

  private putBehindEquals(task: Task): void {
    this.ready.remove(task);
    this.ready.add(task);
    task.sliceLeft = this.timeslice;
  }

  private requestDispatch(): void {
    if (this.dispatchComing || this.halted) return;
    this.dispatchComing = true;
    this.clock.at(this.clock.now, Scheduler.dispatch, this);
  }

  /** For the event queue, which then needs no closure for each board. */
  private static dispatch(this: void, scheduler: Scheduler): void {
    scheduler.dispatch();
  }

  private dispatch(): void {
    assert(this.current === undefined, 'tasks never run inside each other');
    this.dispatchComing = true;
    this.chargeElapsedTime();
    inTask[0] = 1;
    try {
      while (!this.halted && (this.deferred.runNext() || this.runFirstTask()));
    } finally {
      inTask[0] = 0;
    }
    this.dispatchComing = false;
  }

  private chargeElapsedTime(): void {
    const elapsed = this.clock.now - this.dispatchedAt;
    this.dispatchedAt = this.clock.now;
    // A batch that was begun is paid off by whatever time passes, so a board that is mostly idle never stalls.
    this.unchargedCalls = Math.max(0, this.unchargedCalls - elapsed);
    if (this.computeTimer === undefined) return;
    this.computeTimer.cancel();
    this.computeTimer = undefined;
    if (this.onCpu === undefined) return;
    this.onCpu.cpuOwed = Math.max(0, this.onCpu.cpuOwed - elapsed);
    if (this.onCpu.isTimeSliced) this.onCpu.sliceLeft -= elapsed;
  }

  /** False when there is nothing more to do at this instant. */
  private runFirstTask(): boolean {
    const task = this.ready.first;
    if (task === undefined) {
      this.switchTo(undefined);
      return false;
    }
    if (task.sliceLeft <= 0 && this.renewSlice(task)) return true;
    if (task.preemption !== undefined && task.body === undefined) {
      task.preemption.passPoint();
      if (this.ready.first !== task) return true;
    }
    this.switchTo(task);
    const isPaidUp = task.cpuOwed === 0;
    if (isPaidUp) this.resume(task);
    else this.spendTime(task);
    return isPaidUp;
  }

  /** True if the task has had to give way. While it had no equal, its slices ended unnoticed. */
  private renewSlice(task: Task): boolean {
    const overrun = task.sliceLeft % this.timeslice;
    const sliceJustEnded = overrun === 0 || task.cpuOwed === 0;
    const givesWay = sliceJustEnded && hasEqual(task);
    task.sliceLeft = this.timeslice + (sliceJustEnded ? 0 : overrun);
    if (givesWay) this.putBehindEquals(task);
    return givesWay;
  }

  private spendTime(task: Task): void {
    const span = hasEqual(task) && task.isTimeSliced ? Math.min(task.cpuOwed, task.sliceLeft) : task.cpuOwed;
    this.computeTimer = this.clock.at(this.clock.now + span, Scheduler.dispatch, this);
    this.computeTimer.reach = 'own board';
  }

  private switchTo(task: Task | undefined): void {
    const { onCpu } = this;
    if (task === onCpu) return;
    this.onCpu = task;
    if (onCpu !== undefined && onCpu.ending === undefined) traceStop(this, onCpu);
    if (task !== undefined) traceRun(this, task);
  }

  private resume(task: Task): void {
    assert(
      !task.waiting && task.ending === undefined,
      'only a living task that waits for nothing is resumed',
    );
    const ending = this.step(task);
    if (this.halted) return;
    if (ending !== undefined && task.verdict === undefined) this.supervisor.ended(task, judged(task, ending));
    else if (task.verdict !== undefined && task.uninterruptibleDepth === 0) this.abandon(task, task.verdict);
  }

  /** Runs the task's code until it yields or ends. */
  private step(task: Task): Ending | undefined {
    running.code = this.current = task;
    task.steps++;
    this.trace.cause = task.cause;
    try {
      const outcome = stepOf(task);
      task.cause = this.trace.cause;
      if (!(outcome instanceof Wait)) return outcome;
      this.block(task, outcome);
      return undefined;
    } catch (error) {
      return { outcome: 'threw', error };
    } finally {
      running.code = this.current = undefined;
    }
  }

  /** One last throw lets the kernel's own clean-up run. The task's calls no longer return, so this is brief. */
  private abandon(task: Task, verdict: Ending): void {
    task.interruption = new TaskKilled(`task ${task.name} was abandoned`);
    this.step(task);
    this.supervisor.ended(task, verdict);
  }

  private block(task: Task, { queue, deadline }: Wait): void {
    const isTimed = deadline !== Infinity;
    task.timedOut = isTimed && this.timeOf(deadline) <= this.clock.now;
    if (task.timedOut || this.halted || refusesWait(task)) return;
    assert(task.timer === undefined, 'a task that begins to wait has no timer left');
    task.list?.remove(task);
    task.waiting = true;
    queue.add(task);
    task.until = typeof deadline === 'number' ? undefined : deadline;
    if (isTimed) this.startTimer(task, deadline);
    if (queue.beneficiary !== undefined) this.updatePriority(queue.beneficiary);
    task.local?.stopped(task);
    if (!isTimed && (task.group ?? queue.blocker) !== undefined) this.supervisor.blocked(task);
  }

  timeOf(deadline: Deadline): Micros {
    return typeof deadline === 'number' ? deadline : deadline.date - this.time.epoch;
  }

  private expire(task: Task, cause: Cause): void {
    assert(task.waiting, "a task's timer ends with its wait");
    this.traceTimeout(task, cause);
    task.timedOut = true;
    this.wake(task);
  }
}

/** For a ready task. Interrupt handlers and critical sections take no turns. */
function hasEqual({ next, priority }: Task): boolean {
  return next?.priority === priority && priority !== INTERRUPT_PRIORITY;
}
