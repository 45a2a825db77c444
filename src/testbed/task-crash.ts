import { inspect } from 'node:util';
import { isError, printable } from '../common/text.js';
import { framesOf, usersFrames } from './frames.js';

/** A task threw, and no other was waiting for its result. `cause` is what it threw. */
export class TaskCrash extends Error {
  override readonly name = 'TaskCrash';

  constructor(
    readonly board: string,
    readonly task: string,
    cause: unknown,
  ) {
    super(describe(`task ${task} on board ${board} crashed`, cause), { cause });
    // The message has the frames that matter, and a test runner would list the scheduler's after them.
    this.stack = `${this.name}: ${this.message}`;
  }
}

/** Users' code failed outside any task, as in the callback of a timer that a module has set. */
export class StrayCrash extends Error {
  override readonly name = 'StrayCrash';

  constructor(cause: unknown) {
    super(describe('code outside any task crashed', cause), { cause });
  }
}

function describe(who: string, cause: unknown): string {
  const what = isError(cause) ? `${cause.name}: ${cause.message}` : `it threw ${inspect(cause)}`;
  return [printable(`${who}: ${what}`), ...usersFrames(framesOf(cause))].join('\n');
}
