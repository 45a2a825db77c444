import type { Clock, Micros } from '../../common/time.js';
import { checkSpelling, duration, invalid } from '../arguments.js';
import { ErrnoError } from '../errno.js';

export interface TimeoutOption {
  /** Milliseconds until the call fails with ETIMEDOUT. 0 only tries; by default it waits for ever. */
  timeout?: number | undefined;
}

/** When a wait of `timeout` milliseconds ends; Infinity for none. */
export function deadlineAfter(clock: Clock, timeout: number | null | undefined): Micros {
  return timeout === undefined || timeout === null ? Infinity : clock.now + duration('timeout', timeout);
}

/** A bare number in place of the options is refused: taken as "no timeout", it would wait for ever. */
export function deadlineOf(clock: Clock, options: TimeoutOption | undefined): Micros {
  if (options === undefined) return Infinity;
  if (typeof options !== 'object' || options === null) throw invalid('the options', '{ timeout }', options);
  if (options.timeout === undefined) checkSpelling(options, ['timeout']);
  return deadlineAfter(clock, options.timeout);
}

export function timedOut(what: string): ErrnoError {
  return new ErrnoError('ETIMEDOUT', what);
}
