import { POSIX_ERRORS } from '../../common/posix-errors.js';
import { isErrno, type Errno } from '../../kernel/api.js';

/** Linux's. */
export const numberOf = (code: Errno): number => POSIX_ERRORS[code][0];

const NAMES = new Map(
  Object.entries(POSIX_ERRORS).map(([name, [number]]): [number, string] => [number, name]),
);
export const nameOf = (errno: number): string => NAMES.get(errno) ?? `errno ${errno}`;

/** Fails a call of C's that the kernel never saw. */
export class Refusal extends Error {
  constructor(
    readonly code: Errno,
    readonly fd?: number,
  ) {
    super(code);
  }
}

/** What an import gives for a failure. Any other error is thrown on. */
export function failureOf(error: unknown): number {
  if (error instanceof Refusal || isErrno(error)) return -numberOf(error.code);
  throw error;
}
