import { fileURLToPath } from 'node:url';
import { inspect } from 'node:util';
import { packageFile } from '../common/package-files.js';
import { printable } from '../common/text.js';

/** A task threw, and no other was waiting for its result. `cause` is what it threw. */
export class TaskCrash extends Error {
  override readonly name = 'TaskCrash';

  constructor(
    readonly board: string,
    readonly task: string,
    cause: unknown,
  ) {
    const what = cause instanceof Error ? `${cause.name}: ${cause.message}` : `it threw ${inspect(cause)}`;
    const headline = printable(`task ${task} on board ${board} crashed: ${what}`);
    super([headline, ...usersFrames(cause)].join('\n'), { cause });
  }
}

/** The stack's lines that are neither the testbed's nor Node's. */
function usersFrames(error: unknown): string[] {
  const stack = error instanceof Error ? (error.stack ?? '').replace(error.message, '') : '';
  const own = [packageFile('dist/'), packageFile('src/')].flatMap((url) => [url.href, fileURLToPath(url)]);
  const others = [...own, '(<anonymous>)', '(node:', 'at node:'];
  return stack
    .split('\n')
    .filter((line) => /^\s+at /.test(line) && !others.some((other) => line.includes(other)))
    .map(printable);
}
