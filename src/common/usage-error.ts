import { getSystemErrorMap } from 'node:util';
import { isError, messageOf, printable } from './text.js';

/** The user's input or machine is at fault, not the testbed: the command line prints the message alone and exits 2. */
export class UsageError extends Error {
  override readonly name: string = 'UsageError';
}

/** A failure of the host's file system as a message for the user. Any other error stays as it is. */
export function explainHostError(error: unknown, failure: string): unknown {
  const isFromHost = isError(error) && 'syscall' in error;
  return isFromHost ? new UsageError(`${failure}: ${printable(error.message)}`) : error;
}

export function fileError(verb: 'read' | 'write', path: string, cause: unknown): UsageError {
  const { errno = 0 } = cause as NodeJS.ErrnoException;
  const reason = getSystemErrorMap().get(errno)?.[1] ?? messageOf(cause);
  return new UsageError(printable(`cannot ${verb} ${path}: ${reason}`), { cause });
}

const wording =
  (verb: 'read' | 'write') =>
  <Result>(path: string, work: () => Result): Result => {
    try {
      return work();
    } catch (error) {
      throw fileError(verb, path, error);
    }
  };

/** Each words a failure of `work` as one to read, or to write, `path`. */
export const [reading, writing] = [wording('read'), wording('write')];
