// The host's own clocks and timers. The globals may be a test runner's fakes or, inside a task, the board's.

import { performance } from 'node:perf_hooks';
import timers from 'node:timers';

export const { setTimeout, clearTimeout, setImmediate, clearImmediate, setInterval, clearInterval } = timers;

/** Milliseconds, from no particular start. */
export const wallClock: () => number = performance.now.bind(performance);

/** Milliseconds since 1970. */
export const wallDate: () => number = Date.now;

/** Runs `action` once the code now running has returned, ahead of any I/O. */
export function afterTurn(action: () => void): void {
  void Promise.resolve().then(action);
}

export function delay(ms: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, ms));
}

/** Blocks the thread. */
export function sleepSync(ms: number): void {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
}
