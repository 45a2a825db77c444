import type { POSIX_ERRORS } from './posix-errors.js';
import { isError } from './text.js';

/** Gives `error` a stack of these lines, in place of its own. */
export function withFrames<Thrown extends Error>(error: Thrown, frames: readonly string[]): Thrown {
  error.stack = [`${error.name}: ${error.message}`, ...frames].join('\n');
  return error;
}

/** The engine's own stack has run out, which can happen at any call of a function. */
export function isStackOverflow(error: unknown): boolean {
  return isError(error) && error.name === 'RangeError' && error.message.includes('call stack size');
}

/** For work whose failure only means that there is no result. */
export function unlessItFails<Result>(work: () => Result): Result | undefined {
  try {
    return work();
  } catch {
    return undefined;
  }
}

/** Makes a board's call, and gives undefined if it fails with one of `codes`, or with any code if none is given. */
export function* unless<Yield, Result>(
  call: Generator<Yield, Result, unknown>,
  ...codes: (keyof typeof POSIX_ERRORS)[]
): Generator<Yield, Result | undefined, unknown> {
  try {
    return yield* call;
  } catch (error) {
    // By name, since `common` cannot import the kernel's class.
    const isErrno = isError(error) && error.name === 'ErrnoError' && 'code' in error;
    if (!isErrno || (codes.length > 0 && !codes.some((code) => code === error.code))) throw error;
  }
}
