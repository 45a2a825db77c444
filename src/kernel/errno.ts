import { POSIX_ERRORS } from '../common/posix-errors.js';
import { shareAcrossCopies } from '../common/shared-class.js';

/** The POSIX name of an error. */
export type Errno = keyof typeof POSIX_ERRORS;

/** Where glibc's text speaks of what a board lacks, or of only one of the causes. */
const OWN_TEXTS: Partial<Record<Errno, string>> = {
  EDEADLK: 'deadlock',
  ESRCH: 'no such task',
  ETIMEDOUT: 'timed out',
};

/** What a failed call throws. */
export class ErrnoError extends Error {
  override readonly name = 'ErrnoError';
  /** The call that failed. */
  declare call?: string;

  constructor(
    readonly code: Errno,
    readonly detail?: string,
  ) {
    const text = OWN_TEXTS[code] ?? POSIX_ERRORS[code]?.[1].toLowerCase();
    super(`${code}: ${text}${detail === undefined ? '' : ` (${detail})`}`);
  }
}

shareAcrossCopies(ErrnoError, 'ErrnoError');

/** True for an `ErrnoError` with one of these codes, or with any code when none is given. */
export function isErrno(error: unknown, ...codes: Errno[]): error is ErrnoError {
  return error instanceof ErrnoError && (codes.length === 0 || codes.includes(error.code));
}

/** Gives undefined if `work` fails with one of `codes`, or with any code if none is given. */
export function unlessErrno<Result>(work: () => Result, ...codes: Errno[]): Result | undefined {
  try {
    return work();
  } catch (error) {
    if (!isErrno(error, ...codes)) throw error;
  }
}
