import { types } from 'node:util';
import { isStackOverflow, withFrames } from '../../../common/errors.js';
import { didYouMean } from '../../../common/suggest.js';
import { isError } from '../../../common/text.js';
import { isOp, type Op } from '../op.js';
import { running } from '../running.js';
import { MisuseError, Task, type Ending } from './task.js';

// The ways to write a program wrongly that JavaScript itself would let pass.

/** True for what an `async` function gives. The misuse is the error to report, so a promise's own is dropped. */
export function dismissIfAsync(result: unknown): boolean {
  if (isOp(result)) return Symbol.asyncIterator in result;
  if (!types.isPromise(result)) return false;
  result.catch(() => undefined);
  return true;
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

/** For the result of a call that a user's file does not use. A generator that is dropped so has never started. */
export function noteDiscarded(result: unknown): void {
  const { code } = running;
  if (typeof result !== 'object' || !code || !types.isGeneratorObject(result)) return;
  if (code instanceof Task && code.unstartedCall !== undefined) return;
  const error = new MisuseError(`${code.name} called a generator function without "yield*", so it never ran`);
  if (code instanceof Task) code.verdict ??= { outcome: 'threw', error };
  throw error;
}

export function bareYield({ name, unstartedCall }: Task): MisuseError {
  const advice = unstartedCall
    ? ` on ${unstartedCall}(): write "yield*"`
    : ': only "yield*" of a call may suspend it';
  return new MisuseError(`task ${name} used a bare "yield"${advice}`);
}

/**
 * For `yield* sys.slep()` the engine says only that an "intermediate value is not iterable". So a name that a class of
 * calls lacks is noted, at the far end of its prototypes, where no name that it has ever gets.
 */
export function noteUnknownCalls({ prototype }: { prototype: object }): void {
  const get = (base: object, name: string | symbol, receiver: unknown): unknown => {
    const isProbe = typeof name === 'symbol' || name in base || name === 'next' || name === 'then';
    if (!isProbe && running.code instanceof Task) running.code.unknownCall = { name, on: prototype };
    return Reflect.get(base, name, receiver);
  };
  const base = Object.create(Object.getPrototypeOf(prototype) as object) as object;
  Object.setPrototypeOf(prototype, new Proxy(base, { get }));
}

function unknownCall({ name: task, unknownCall: call }: Task, { message }: Error): MisuseError | undefined {
  const isSymptom =
    /^yield\* .* is not iterable/.test(message) || message.includes(`.${call?.name} is not a function`);
  if (!call || !isSymptom) return undefined;
  const calls = Object.getOwnPropertyNames(call.on).filter((name) => name !== 'constructor');
  return new MisuseError(
    `task ${task} called ${call.name}(), and there is no such call${didYouMean(call.name, calls)}`,
  );
}

/**
 * A task that leaves a call unrun has failed, however it ended. An error of its own is most likely a symptom, but an
 * overflow of the stack is the cause.
 */
export function judged(task: Task, ending: Ending): Ending {
  const symptom = ending.outcome === 'threw' && isError(ending.error) ? ending.error : undefined;
  if (symptom instanceof MisuseError || isStackOverflow(symptom)) return ending;
  const error =
    task.unstartedCall === undefined ? symptom && unknownCall(task, symptom) : forgottenYield(task);
  return error ? { outcome: 'threw', error: symptom ? withFramesOf(symptom, error) : error } : ending;
}

/** Gives `error` the frames of the one that it explains, so that a report points at the user's line. */
export function withFramesOf<Explanation extends Error>(original: Error, error: Explanation): Explanation {
  error.cause = original;
  return withFrames(error, original.stack?.match(/^\s+at .*/gm) ?? []);
}
