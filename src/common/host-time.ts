// The host's own clocks and timers. The globals may be a test runner's fakes or, inside a task, the board's.

import { createHook } from 'node:async_hooks';
import { performance } from 'node:perf_hooks';
import timers from 'node:timers';
import { scheduler } from 'node:timers/promises';
import { promisify } from 'node:util';

interface Timers {
  readonly setTimeout: (action: () => void, ms: number) => NodeJS.Timeout;
  readonly setInterval: (action: () => void, ms: number) => NodeJS.Timeout;
  readonly setImmediate: (action: () => void) => NodeJS.Immediate;
  readonly clearTimeout: (timer: NodeJS.Timeout | undefined) => void;
  readonly clearInterval: (timer: NodeJS.Timeout | undefined) => void;
  readonly clearImmediate: (timer: NodeJS.Immediate | undefined) => void;
}

/** Node's own `setTimeout` and `setImmediate` have a getter that fakes lack. */
export function isNodesTimer(timer: object): boolean {
  return Object.getOwnPropertyDescriptor(timer, promisify.custom)?.get !== undefined;
}

/** For when even node:timers was faked before this module loaded. `scheduler` still leads to the real classes. */
function recoveredTimers(): Timers {
  const classes = new Map<string, unknown>();
  const hook = createHook({ init: (_id, type, _by, made) => classes.set(type, made.constructor) }).enable();
  const real = Object.getPrototypeOf(scheduler) as typeof scheduler;
  void real.wait.call(scheduler, 0);
  void real.yield.call(scheduler);
  hook.disable();
  const make = <Timer>(type: string, ...args: unknown[]): Timer =>
    Reflect.construct(classes.get(type) as never, args);
  const clear = (timer: Disposable | undefined): void => timer?.[Symbol.dispose]();
  return {
    setTimeout: (action, ms) => make<NodeJS.Timeout>('Timeout', action, ms, undefined, false, true).refresh(),
    setInterval: (action, ms) => make<NodeJS.Timeout>('Timeout', action, ms, undefined, true, true).refresh(),
    setImmediate: (action) => make('Immediate', action),
    clearTimeout: clear,
    clearInterval: clear,
    clearImmediate: clear,
  };
}

const areReal = [timers.setTimeout, timers.setImmediate].every(isNodesTimer);
export const { setTimeout, clearTimeout, setImmediate, clearImmediate, setInterval, clearInterval }: Timers =
  areReal ? timers : recoveredTimers();

/** Milliseconds, from no particular start. */
export const wallClock: () => number = performance.now.bind(performance);

/** Milliseconds since 1970. */
export const wallDate: () => number = areReal
  ? Date.now
  : () => Math.floor(performance.timeOrigin + wallClock());

/** Runs `action` once the code now running has returned, ahead of any I/O. */
export function afterTurn(action: () => void): void {
  void Promise.resolve().then(action);
}

/** Resolves in the next turn of the event loop. */
export function nextTurn(): Promise<void> {
  return new Promise((resolve) => setImmediate(resolve));
}

export function delay(ms: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, ms));
}

/** Blocks the thread. */
export function sleepSync(ms: number): void {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
}
