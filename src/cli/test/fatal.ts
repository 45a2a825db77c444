import { printable } from '../../common/text.js';
import { framesHere, innermostCall } from '../../testbed/frames.js';
import type { Attempt } from '../../testbed/hunt/attempt.js';

/** The result of a run that had to be given up. */
export function fatal(file: string, failure: Error): Attempt {
  const verdicts = [{ where: file, expected: 'the run ends', failure: failure.message }];
  return { verdicts, epilogue: undefined, injected: [], events: 0, simulated: 0, elapsed: 0, isFatal: true };
}

/** For where users' code has called `process.exit()`, which would otherwise pass for a test that has passed. */
export function earlyExit(): Error {
  const lines = ['the process was made to exit before the test had ended', ...innermostCall(framesHere())];
  return new Error(lines.map(printable).join('\n'));
}
