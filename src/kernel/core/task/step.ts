import { ErrnoError } from '../../errno.js';
import { RESCHEDULE } from '../op.js';
import { Wait } from '../wait-queue.js';
import { bareYield, bodyOf } from './misuse.js';
import { TaskKilled, type Ending, type Task, type TaskGroup } from './task.js';

/** How often a task that may not wait looks for room on the console, in microseconds. */
const POLL_INTERVAL = 100;
const LAST_CONSOLE_FD = 2;

/** Runs the task's code until it ends, asks to wait, or gives way. */
export function stepOf(task: Task): Ending | Wait | undefined {
  const interruption = task.uninterruptibleDepth === 0 ? task.interruption : undefined;
  if (interruption !== undefined) task.interruption = undefined;
  try {
    if (interruption !== undefined && task.body === undefined) throw interruption;
    const body = (task.body ??= bodyOf(task));
    const result = interruption !== undefined ? body.throw(interruption) : body.next(!task.timedOut);
    if (result.done)
      return task.dying !== undefined ? { outcome: 'killed' } : { outcome: 'returned', value: result.value };
    if (result.value instanceof Wait) return result.value;
    if (result.value !== RESCHEDULE) task.verdict ??= { outcome: 'threw', error: bareYield(task) };
    return undefined;
  } catch (error) {
    return task.dying !== undefined && error instanceof TaskKilled
      ? { outcome: 'killed' }
      : { outcome: 'threw', error };
  }
}

/**
 * Whether a task that asks to wait goes on instead. After a signal its call fails with EINTR. Where no other task may
 * run, a write to the console polls, as firmware's printf does, and any other call is a fault.
 */
export function refusesWait(task: Task): boolean {
  const context = task.interruptContext ?? task.local?.lockedContext;
  if (context !== undefined && task.group) return refusesIn(context, task, task.group);
  return task.isSignalled && takesSignal(task);
}

function refusesIn(context: string, task: Task, group: TaskGroup): boolean {
  const isPrinting = task.call === 'print' || (task.call === 'write' && (task.fd ?? 0) <= LAST_CONSOLE_FD);
  if (isPrinting) task.cpuOwed += POLL_INTERVAL;
  else task.interruption ??= group.faultOf(`a blocking call ${context}: it would wait in ${task.call}`);
  return isPrinting || task.uninterruptibleDepth === 0;
}

function takesSignal(task: Task): boolean {
  if (task.uninterruptibleDepth > 0) return false;
  task.isSignalled = false;
  task.interruption ??= new ErrnoError('EINTR');
  return true;
}
