import { assert } from '../../../common/assert.js';
import { shareAcrossCopies } from '../../../common/shared-class.js';
import type { Micros, Timer } from '../../../common/time.js';
import type { CallSite, Cause } from '../../../trace/events.js';
import type { Op } from '../op.js';

export const LOWEST_PRIORITY = 255;
export const DEFAULT_PRIORITY = 100;
/** Above every task's own: for C's interrupt handlers, and for a task while it masks them. */
export const INTERRUPT_PRIORITY = -1;

/** In place of a call, for a task that the system has made and that waits for something to do. */
export const IDLE = 'idle';

export type TaskState = 'ready' | 'waiting' | 'suspended' | 'ended';

/** What `spawn` returns, and `join`, `kill` and the like take. */
export interface TaskHandle<Result = unknown> {
  readonly id: number;
  readonly name: string;
  /** As it is now, inherited priority included. 0 is the highest. */
  readonly priority: number;
  readonly state: TaskState;
  readonly ending: Ending<Result> | undefined;
  /** @internal */
  readonly preemption: Preemption | undefined;
  /** @internal */
  readonly basePriority: number;
  /** @internal */
  readonly sliceLeft: Micros;
  /** @internal */
  readonly isTimeSliced: boolean;
  /** @internal */
  readonly scheduler: Processor;
  /** @internal */
  unstartedCall: string | undefined;
  /** @internal */
  site: CallSite | undefined;
  /** @internal */
  readonly waitsForEver: boolean;
  /** @internal */
  holder: TaskHandle | undefined;
  /** @internal */
  group: TaskGroup | undefined;
  /** @internal */
  readonly local: LocalScheduler | undefined;
  /** @internal */
  readonly interruptContext: string | undefined;
}

/** Chooses which of its own tasks is in the board's ready list. The others may be ready, and yet in no list. */
export interface LocalScheduler {
  /** Why the running task may not wait now, in words that follow "a blocking call". */
  readonly lockedContext: string | undefined;
  /** The task is new, or its wait is over. */
  readied(task: Task): void;
  /** It has begun to wait, or has been suspended. */
  stopped(task: Task): void;
  /** It has been killed, or has ended. */
  removed(task: Task): void;
  /** It has made a call on a descriptor. */
  didIo(task: Task): void;
  /** As the board's scheduler has them, for chaos. */
  rivalOf(task: Task): Task | undefined;
  endTurn(): void;
}

/** Tasks whose locks no others can reach: the threads of a C program. */
export interface TaskGroup {
  /** The id of its first task. */
  readonly id: number;
  /** Asked when one of them ends, or begins to wait with no limit. Gives those that can never go on, if that is a fault. */
  findDeadlock(tasksOnBoard: { readonly size: number }): readonly TaskHandle[] | undefined;
  /** Asked at the end of a run, since firmware never exits. Gives the crash that a leak or a halted thread is. */
  findFault(): Error | undefined;
  /** What to throw into one of them that has broken a rule of the kernel's. */
  faultOf(reason: string): Error;
  /** The power is gone. It may be told more than once. */
  halt(): void;
}

/** What C needs of the CPU. It computes first and pays for the time afterwards, so it must know how far it may go. */
export interface Processor {
  /** For how long, up to `most`, nothing can happen that readies another task. It may tell less than the truth. */
  quietTime(most: Micros): Micros;
  /** Spends the running task's time. It is no call, so a run is the same however that time is divided. */
  pay(time: Micros): Op<void>;
  /** For after something that may have readied a higher task. */
  giveWay(): Op<void>;
  /** The task is bound to throw `error`, but its clean-up may wait. If nobody awaits its result, it has crashed now. */
  fail(task: TaskHandle, error: unknown): void;
}

/** A moment by the board's calendar, which moves when the date is set. */
export interface DateDeadline {
  /** Microseconds since 1970. */
  readonly date: Micros;
}

/** At moments of the testbed's choosing, makes a task give way as if its time slice had ended, or holds it up. */
export interface Preemption {
  /** The task starts, or is on either side of a call. It may be behind its equals afterwards. */
  passPoint(): void;
  /** For C: counts what it has computed. */
  spend(cycles: number): void;
  /** For C that is about to run: after how many cycles it must stop and ask for `due`. */
  cyclesLeft(): number;
  /** If it has used those, the wait for its next turn. */
  due(): Op<void> | undefined;
  /** For C: the line that is executing, if one is. */
  locate: (() => string | undefined) | undefined;
}

export type Ending<Result = unknown> =
  { outcome: 'returned'; value: Result } | { outcome: 'threw'; error: unknown } | { outcome: 'killed' };

/** Thrown into a killed task, so that its `finally` blocks run. Catching it does not save the task. */
export class TaskKilled extends Error {
  override readonly name = 'TaskKilled';
}

/** A program broke the rules of tasks. It ends the task even if caught. */
export class MisuseError extends Error {
  override readonly name = 'MisuseError';
}

shareAcrossCopies(TaskKilled, 'TaskKilled');
shareAcrossCopies(MisuseError, 'MisuseError');

/** A lock that the kernel takes back when its owner ends. */
export interface HeldLock {
  readonly waiters: TaskList;
  release(): void;
}

export class Task implements TaskHandle {
  name: string;
  priority: number;
  body: Op<unknown> | undefined = undefined;
  ending: Ending | undefined = undefined;
  /** The ready list or a wait queue, and the neighbours there. A suspended task that waits for nothing is in none. */
  list: TaskList | undefined = undefined;
  previous: Task | undefined = undefined;
  next: Task | undefined = undefined;
  waiting = false;
  suspended = false;
  timer: Timer | undefined = undefined;
  /** When that fires, by the board's clock. */
  wakesAt: Micros = 0;
  /** The date at which its latest wait ends, if it is one that follows the date. */
  until: DateDeadline | undefined = undefined;
  timedOut = false;
  wokenBy: Cause = undefined;
  /** What `trace.cause` is when its code goes on: what woke it, or what it was when the task gave way. */
  cause: Cause = undefined;
  /** The semaphore that has handed it a permit while it waited. */
  permitFrom: TaskList | undefined = undefined;
  /** CPU time to spend before the task's code goes on. */
  cpuOwed: Micros = 0;
  sliceLeft: Micros = 0;
  /** If not, it keeps the CPU from its equals until it waits or gives way. */
  isTimeSliced = true;
  /** The call in progress. */
  call: string | undefined = undefined;
  fd: number | undefined = undefined;
  /** The id of its event, and its time. */
  callId = 0;
  calledAt: Micros = 0;
  /** It gets no `syscall.return`: a select has its `select.wake`, and computing has no result. */
  needsNoReturn = false;
  /** While someone observes: where in its C the calls that it makes come from. */
  site: CallSite | undefined = undefined;
  /** How often its code has been resumed. */
  steps = 0;
  /** A call that was made but has not been run with `yield*`. */
  unstartedCall: string | undefined = undefined;
  /** The name that it last looked for in vain, on `sys` or a lock. */
  unknownCall: { name: string; on: object } | undefined = undefined;
  /** Thrown into the task when it next runs outside an uninterruptible section. */
  interruption: Error | undefined = undefined;
  /** Its next wait outside an uninterruptible section fails with EINTR. */
  isSignalled = false;
  uninterruptibleDepth = 0;
  /** Set once killed: what is left of its allowance for cleaning up. */
  dying: { callsLeft: number; timer: Timer | undefined } | undefined = undefined;
  /** Set when the task must never run again. Its next call does not return. */
  verdict: Ending | undefined = undefined;
  locks: HeldLock[] | undefined = undefined;
  /** Told when the task ends. A task that throws with nobody here has crashed. */
  watchers: Set<(ending: Ending) => void> | undefined = undefined;
  /** Told as watchers are, but they only release what the task left behind and take no note of its error. */
  cleanUps: Set<(ending: Ending) => void> | undefined = undefined;
  preemption: Preemption | undefined = undefined;
  /** Who has the lock that it waits for, if that is no lock of the kernel's. */
  holder: Task | undefined = undefined;
  group: TaskGroup | undefined = undefined;
  local: LocalScheduler | undefined = undefined;
  /** Set while it is in an interrupt handler or masks interrupts, in words that follow "a blocking call". */
  interruptContext: string | undefined = undefined;
  /** Its crash or its deadlock has been told, and is not told again. */
  reported: 'crash' | 'deadlock' | undefined = undefined;

  constructor(
    readonly scheduler: Processor & { readonly board: string; wake(task: Task): void },
    readonly id: number,
    /** It stays taken when the task is renamed, and is the one that `preempt` steps give. */
    readonly firstName: string,
    public basePriority: number,
    /** Calls the program, when the task first runs. */
    readonly start: () => unknown,
    readonly stackSize: number,
  ) {
    this.name = firstName;
    this.priority = basePriority;
  }

  get state(): TaskState {
    if (this.ending) return 'ended';
    if (this.suspended) return 'suspended';
    return this.waiting ? 'waiting' : 'ready';
  }

  /** Its wait ends by `wakesAt`. */
  get isTimed(): boolean {
    return this.timer !== undefined || this.list?.isTimed === true;
  }

  get waitsForEver(): boolean {
    return this.waiting && !this.isTimed;
  }

  /** The one task that can end its wait, if there is such a task and no timeout. */
  get blocker(): Task | undefined {
    return this.waitsForEver ? (this.list?.blocker ?? this.holder) : undefined;
  }
}

/** Tasks by priority, equals in order of arrival. The links live in the tasks, so nothing is allocated. */
export class TaskList {
  first: Task | undefined = undefined;
  private last: Task | undefined = undefined;

  /** The task that inherits the priority of those listed here. */
  get beneficiary(): Task | undefined {
    return undefined;
  }

  /** The one task that can end the wait of those listed here, if there is such a task. */
  get blocker(): Task | undefined {
    return undefined;
  }

  /** It ends their wait in time by itself, so they have no timers. */
  get isTimed(): boolean {
    return false;
  }

  /** What the tasks here wait for, if their call does not say. */
  describe(): string | undefined {
    return undefined;
  }

  add(task: Task): void {
    this.insert(task, task.priority);
  }

  addAheadOfEquals(task: Task): void {
    this.insert(task, task.priority - 1);
  }

  remove(task: Task): void {
    assert(task.list === this, 'a task leaves the list that it is in');
    if (task.previous !== undefined) task.previous.next = task.next;
    else this.first = task.next;
    if (task.next !== undefined) task.next.previous = task.previous;
    else this.last = task.previous;
    task.list = task.previous = task.next = undefined;
  }

  private insert(task: Task, behindPriority: number): void {
    assert(task.list === undefined, 'a task is in one list at most');
    let previous = this.last;
    while (previous !== undefined && previous.priority > behindPriority) previous = previous.previous;
    const next = previous !== undefined ? previous.next : this.first;
    task.list = this;
    task.previous = previous;
    task.next = next;
    if (previous !== undefined) previous.next = task;
    else this.first = task;
    if (next !== undefined) next.previous = task;
    else this.last = task;
  }
}
