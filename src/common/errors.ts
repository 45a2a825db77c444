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
