import { fromMillis, type Clock, type Micros } from '../../common/time.js';
import { checkSpelling, duration, invalid } from '../arguments.js';
import { ErrnoError } from '../errno.js';
import type { Deadline } from './wait-queue.js';

export interface TimeoutOption {
  /** Milliseconds until the call fails with ETIMEDOUT. 0 only tries; by default it waits for ever. */
  timeout?: number | undefined;
  /** In place of `timeout`: a date, in milliseconds since 1970. The wait follows the board's date if that is set. */
  until?: number | undefined;
}

/** When a wait of `timeout` milliseconds ends; Infinity for none. */
export function deadlineAfter(clock: Clock, timeout: number | null | undefined): Micros {
  return timeout === undefined || timeout === null ? Infinity : clock.now + duration('timeout', timeout);
}

/** A bare number in place of the options is refused: taken as "no timeout", it would wait for ever. */
export function deadlineOf(clock: Clock, options: TimeoutOption | undefined): Deadline {
  if (options === undefined) return Infinity;
  if (typeof options !== 'object' || options === null) throw invalid('the options', '{ timeout }', options);
  const { timeout, until } = options;
  if (timeout === undefined) checkSpelling(options, ['timeout', 'until']);
  if (until === undefined) return deadlineAfter(clock, timeout);
  if (timeout !== undefined) throw invalid('the options', 'either { timeout } or { until }', options);
  return until === Infinity ? until : { date: dateOf('until', until) };
}

/** From milliseconds since 1970. */
export function dateOf(what: string, date: number): Micros {
  if (!Number.isFinite(date) || date < 0) throw invalid(what, 'milliseconds since 1970', date);
  return fromMillis(date);
}

export function timedOut(what: string): ErrnoError {
  return new ErrnoError('ETIMEDOUT', what);
}
