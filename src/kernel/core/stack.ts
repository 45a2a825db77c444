/** Gives `error` the frames of the one that it explains, so that a report points at the user's line. */
export function withFramesOf<Explanation extends Error>(original: Error, error: Explanation): Explanation {
  const frames = original.stack?.match(/^\s+at .*/gm) ?? [];
  error.stack = [`${error.name}: ${error.message}`, ...frames].join('\n');
  error.cause = original;
  return error;
}
