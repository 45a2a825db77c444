import { inspect } from 'node:util';
import { withFrames } from '../common/errors.js';
import { isError, printable } from '../common/text.js';
import { backtraceOf } from './frames.js';

/** Users' code has failed the run. The message says who, what was thrown, and the users' frames of it. */
export abstract class Crash extends Error {
  constructor(who: string, cause: unknown) {
    const what = isError(cause) ? `${cause.name}: ${cause.message}` : `it threw ${inspect(cause)}`;
    super([printable(`${who} crashed: ${what}`), ...backtraceOf(cause)].join('\n'), { cause });
  }
}

/** A task threw, and no other was waiting for its result. `cause` is what it threw. */
export class TaskCrash extends Crash {
  override readonly name = 'TaskCrash';

  constructor(
    readonly board: string,
    readonly task: string,
    cause: unknown,
  ) {
    super(`task ${task} on board ${board}`, cause);
    // The message has the frames that matter, and a test runner would list the scheduler's after them.
    withFrames(this, []);
  }
}

/** Users' code failed outside any task, as in the callback of a timer that a module has set. */
export class StrayCrash extends Crash {
  override readonly name = 'StrayCrash';

  constructor(cause: unknown) {
    super('code outside any task', cause);
  }
}

/** The board is empty for a failure that is no task's. */
export function culpritOf(crash: Error): { board: string; task: string | undefined } {
  return crash instanceof TaskCrash
    ? { board: crash.board, task: crash.task }
    : { board: '', task: undefined };
}
