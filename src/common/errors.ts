/** Gives `error` a stack of these lines, in place of its own. */
export function withFrames<Thrown extends Error>(error: Thrown, frames: readonly string[]): Thrown {
  error.stack = [`${error.name}: ${error.message}`, ...frames].join('\n');
  return error;
}
