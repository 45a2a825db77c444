import { ErrnoError } from '../errno.js';
import { isOp, RESCHEDULE, type Op, type Step } from './op.js';
import type { Scheduler } from './scheduler.js';
import { forgottenYield } from './task-table.js';
import { MisuseError, type Task } from './task.js';

/**
 * Wraps `body` as a call of the current task. It acts on its first `next()`, costs CPU time, is traced, and gives way
 * before it returns if it readied a higher task.
 */
export function systemCall<T>(
  scheduler: Scheduler,
  name: string,
  fd: number | undefined,
  body: (task: Task) => Step<T>,
): Op<T> {
  return run(scheduler, beginCall(scheduler, name), name, fd, body);
}

/** Gives the calling task, and notes a call that it has yet to run. Whatever runs it resets `unstartedCall`. */
export function beginCall(scheduler: Scheduler, name: string): Task {
  const task = scheduler.current;
  if (!task) throw new MisuseError(`${name}() was called outside a task of board ${scheduler.board}`);
  if (task.unstartedCall !== undefined && !task.verdict) {
    const error = forgottenYield(task.name, task.unstartedCall);
    task.verdict = { outcome: 'threw', error };
    throw error;
  }
  task.unstartedCall = name;
  return task;
}

function* run<T>(
  scheduler: Scheduler,
  task: Task,
  call: string,
  fd: number | undefined,
  body: (task: Task) => Step<T>,
): Op<T> {
  task.unstartedCall = undefined;
  if (task.dying && task.dying.callsLeft-- === 0) task.verdict ??= { outcome: 'killed' };
  if (scheduler.chargeCall(task) || scheduler.mustSwitch || task.verdict || scheduler.halted)
    yield RESCHEDULE;

  const { trace, board } = scheduler;
  const id = trace.nextId();
  trace.emit?.({ id, time: trace.time, type: 'syscall', board, task: task.name, call, fd });
  trace.cause = id;
  task.call = call;
  task.fd = fd;
  let result: T;
  try {
    const step = body(task);
    result = isOp(step) ? yield* step : step;
  } catch (error) {
    if (error instanceof ErrnoError) nameTheCall(error, call, fd);
    if (scheduler.mustSwitch && !task.verdict) yield RESCHEDULE;
    throw error;
  }
  if (scheduler.mustSwitch || task.interruption) yield RESCHEDULE;
  return result;
}

/** Also takes the stack again from here, where the caller's own lines are near the top. */
function nameTheCall(error: ErrnoError, call: string, fd: number | undefined): void {
  if (error.call !== undefined) return;
  error.call = call;
  error.message += `, in ${call}(${fd ?? ''})`;
  Error.captureStackTrace(error, nameTheCall);
}
