import { InvariantError } from '../../common/assert.js';
import type { SyscallEvent } from '../../trace/events.js';
import { ErrnoError, type Errno } from '../errno.js';
import { traceCall, traceReturn, type CallTarget, type OpenCall } from './call-trace.js';
import { isOp, RESCHEDULE, type Op, type Step, type Suspension } from './op.js';
import type { Scheduler } from './scheduler.js';
import { forgottenYield } from './task/misuse.js';
import { MisuseError, type Task } from './task/task.js';

export type Body<T, Subject, Argument = undefined> = (
  subject: Subject,
  task: Task,
  argument: Argument,
) => Step<T>;
type Progress<T> = IteratorResult<Suspension, T>;

const NOT_OPEN = -1;

/**
 * Wraps `body` as a call of the current task. It acts on its first `next()`, costs CPU time, is traced, and gives way
 * before it returns if it readied a higher task. `subject` and `argument` are handed to `body`, so that on a busy path
 * it need not be a closure.
 */
export function systemCall<T, Subject = undefined, Argument = undefined>(
  scheduler: Scheduler,
  name: string,
  target: CallTarget,
  body: Body<T, Subject, Argument>,
  subject?: Subject,
  argument?: Argument,
): Op<T> {
  const task = beginCall(scheduler, name);
  const call = new SystemCall(scheduler, task, name, target, body, subject as Subject, argument);
  return call as Iterable<Suspension> as Op<T>;
}

/** As `systemCall`, for the start of a call that goes on in C. `opened` gets what `traceReturn` needs at its end. */
export function callStart(
  scheduler: Scheduler,
  name: string,
  target: CallTarget,
  opened: (open: OpenCall, task: Task) => void,
): Op<void> {
  const body = (_: undefined, task: Task): void => {
    opened({ call: name, target, event: call.event, step: call.step }, task);
    call.step = NOT_OPEN;
  };
  const call = new SystemCall(
    scheduler,
    beginCall(scheduler, name),
    name,
    target,
    body,
    undefined,
    undefined,
  );
  return call as Iterable<Suspension> as Op<void>;
}

/** Gives the calling task, and notes a call that it has yet to run. Whatever runs it resets `unstartedCall`. */
export function beginCall(scheduler: Scheduler, name: string): Task {
  const task = scheduler.current;
  if (task === undefined || (task.unstartedCall !== undefined && task.verdict === undefined))
    throw refusalOf(scheduler, name);
  task.unstartedCall = name;
  return task;
}

function refusalOf({ current: task, board }: Scheduler, name: string): MisuseError {
  if (!task) return new MisuseError(`${name}() was called outside a task of board ${board}`);
  const error = forgottenYield(task);
  task.verdict = { outcome: 'threw', error };
  return error;
}

/** A generator written out by hand, because a real one would cost more than most calls' own work. */
class SystemCall<T, Subject, Argument> implements OpenCall {
  event: SyscallEvent | undefined = undefined;
  step = NOT_OPEN;
  /** What is left to do, once the call has had to yield. */
  private rest: Op<T> | undefined = undefined;

  constructor(
    private readonly scheduler: Scheduler,
    private readonly task: Task,
    readonly call: string,
    readonly target: CallTarget,
    /** Let go when the call begins, so that a long wait does not keep its arguments alive. */
    private body: Body<T, Subject, Argument> | undefined,
    private readonly subject: Subject,
    /** The argument until the call begins, and the result when it has ended. */
    public value: Argument | T | undefined,
  ) {}

  get done(): true {
    return true;
  }

  [Symbol.iterator](): this {
    return this;
  }

  next(value?: unknown): Progress<T> {
    try {
      return this.rest !== undefined ? this.pass(this.rest.next(value)) : this.begin();
    } catch (error) {
      return this.fail(error);
    }
  }

  throw(thrown: unknown): Progress<T> {
    if (!this.rest) throw thrown;
    try {
      return this.pass(this.rest.throw(thrown));
    } catch (error) {
      return this.fail(error);
    }
  }

  return(value: T): Progress<T> {
    return this.rest?.return(value) ?? { done: true, value };
  }

  private begin(): Progress<T> {
    const { scheduler, task, body } = this;
    if (body === undefined) throw ranTwice(task, this.call);
    this.body = undefined;
    task.unstartedCall = undefined;
    if (task.dying !== undefined) countCleanUpCall(task, task.dying);
    task.preemption?.passPoint();
    const mustWait = scheduler.chargeCall(task) || scheduler.mustSwitch || task.verdict || scheduler.halted;
    const step = mustWait ? this.enterAfterGivingWay(body) : this.enter(body);
    return isOp(step) ? this.pass((this.rest = step).next()) : this.finish(step);
  }

  private *enterAfterGivingWay(body: Body<T, Subject, Argument>): Op<T> {
    yield RESCHEDULE;
    const step = this.enter(body);
    return isOp(step) ? yield* step : step;
  }

  private enter(body: Body<T, Subject, Argument>): Step<T> {
    const { scheduler, task, call, target, value } = this;
    this.value = undefined;
    this.event = traceCall(scheduler, task, call, target);
    this.step = task.steps;
    return body(this.subject, task, value as Argument);
  }

  private pass(progress: Progress<T>): Progress<T> {
    return progress.done ? this.finish(progress.value) : progress;
  }

  /** It serves as its own last result, which `yield*` reads at once. */
  private finish(value: T): Progress<T> {
    const { task } = this;
    this.rest = undefined;
    if (this.event !== undefined || this.step !== task.steps) this.close(value);
    task.preemption?.passPoint();
    if (this.scheduler.mustSwitch || task.interruption !== undefined) return this.finishLater(value);
    this.value = value;
    return this as Progress<T>;
  }

  private finishLater(value: T): Progress<T> {
    this.step = NOT_OPEN;
    return (this.rest = returnLater(value)).next();
  }

  private fail(error: unknown): Progress<T> {
    this.rest = undefined;
    if (error instanceof ErrnoError) {
      nameTheCall(error, this.call, this.target);
      this.close(undefined, error.code);
    } else if (error instanceof InvariantError) {
      // The program must not be able to catch it and pass.
      this.task.verdict ??= { outcome: 'threw', error };
      this.scheduler.fail(this.task, error);
    }
    this.task.preemption?.passPoint();
    if (!this.scheduler.mustSwitch || this.task.verdict) throw error;
    return (this.rest = throwLater(error)).next();
  }

  private close(result: unknown, errno?: Errno): void {
    if (this.step !== NOT_OPEN) traceReturn(this.scheduler, this.task, this, result, errno);
    this.step = NOT_OPEN;
  }
}

// These two are apart so that the engine can inline the rest of a call.

function ranTwice({ name }: Task, call: string): MisuseError {
  return new MisuseError(`task ${name} ran one ${call}() twice: call it anew`);
}

function countCleanUpCall(task: Task, allowance: { callsLeft: number }): void {
  if (allowance.callsLeft-- === 0) task.verdict ??= { outcome: 'killed' };
}

function* returnLater<T>(result: T): Op<T> {
  yield RESCHEDULE;
  return result;
}

function* throwLater(error: unknown): Op<never> {
  yield RESCHEDULE;
  throw error;
}

/** Also takes the stack again from here, where the caller's own lines are near the top. */
function nameTheCall(error: ErrnoError, call: string, target: CallTarget): void {
  if (error.call !== undefined) return;
  error.call = call;
  error.message += `, in ${call}(${typeof target === 'number' ? target : ''})`;
  Error.captureStackTrace(error, nameTheCall);
}
