import { POSIX_ERRORS } from '../../common/posix-errors.js';
import { isErrno, type Errno } from '../../kernel/api.js';

/** Linux's. */
export const numberOf = (code: Errno): number => POSIX_ERRORS[code][0];

/** Fails a call of C's that the kernel never saw. */
export class Refusal extends Error {
  constructor(readonly code: Errno) {
    super(code);
  }
}

/** What an import gives for a failure. Any other error is thrown on. */
export function failureOf(error: unknown): number {
  if (error instanceof Refusal || isErrno(error)) return -numberOf(error.code);
  throw error;
}
