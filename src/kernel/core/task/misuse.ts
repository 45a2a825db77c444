import { isOp, type Op } from '../op.js';
import { MisuseError, type Ending, type Task } from './task.js';

// The ways to write a program wrongly that JavaScript itself would let pass.

/** True for what an `async` function gives. The misuse is the error to report, so a promise's own is dropped. */
export function dismissIfAsync(result: unknown): boolean {
  if (result instanceof Promise) result.catch(() => undefined);
  return result instanceof Promise || (isOp(result) && Symbol.asyncIterator in result);
}

/** Calls the task's program. */
export function bodyOf({ name, start }: Task): Op<unknown> {
  const body = start();
  const isAsync = dismissIfAsync(body);
  if (isOp(body) && !isAsync) return body;
  const problem = isAsync ? 'is async' : 'did not return a generator';
  throw new MisuseError(
    `the program of task ${name} ${problem}: write "function*", and "yield*" before each call`,
  );
}

export function forgottenYield({ name, unstartedCall }: Task): MisuseError {
  return new MisuseError(`task ${name} called ${unstartedCall}() without "yield*", so the call never ran`);
}

export function bareYield({ name, unstartedCall }: Task): MisuseError {
  const advice = unstartedCall
    ? ` on ${unstartedCall}(): write "yield*"`
    : ': only "yield*" of a call may suspend it';
  return new MisuseError(`task ${name} used a bare "yield"${advice}`);
}

/** A task that leaves a call unrun has failed, however it ended. Any error of its own is most likely a symptom. */
export function judged(task: Task, ending: Ending): Ending {
  const symptom = ending.outcome === 'threw' ? ending.error : undefined;
  if (task.unstartedCall === undefined || symptom instanceof MisuseError) return ending;
  const error = forgottenYield(task);
  return { outcome: 'threw', error: symptom instanceof Error ? withFramesOf(symptom, error) : error };
}

/** Gives `error` the frames of the one that it explains, so that a report points at the user's line. */
export function withFramesOf<Explanation extends Error>(original: Error, error: Explanation): Explanation {
  const frames = original.stack?.match(/^\s+at .*/gm) ?? [];
  error.stack = [`${error.name}: ${error.message}`, ...frames].join('\n');
  error.cause = original;
  return error;
}
