import { duration } from '../arguments.js';
import { ErrnoError } from '../errno.js';
import type { Clock, Micros } from '../hal/clock.js';

export interface TimeoutOption {
  /** Milliseconds until the call fails with ETIMEDOUT. 0 only tries; by default it waits for ever. */
  timeout?: number | undefined;
}

/** When a wait of `timeout` milliseconds ends; Infinity for none. */
export function deadlineAfter(clock: Clock, timeout: number | null | undefined): Micros {
  return timeout === undefined || timeout === null ? Infinity : clock.now + duration('timeout', timeout);
}

export function timedOut(what: string): ErrnoError {
  return new ErrnoError('ETIMEDOUT', what);
}
