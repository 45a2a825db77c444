/** Simulated time, or a span of it, in whole microseconds. */
export type Micros = number;

/** Rounds up, so that no wait ends early; the small margin absorbs floating-point error. */
export const toMicros = (ms: number): Micros => (ms === 0 ? 0 : Math.max(1, Math.ceil(ms * 1000 - 1e-4)));
export const toMillis = (time: Micros): number => time / 1000;
/** Undoes `toMillis`: for a time that was whole microseconds, such as an event's. */
export const fromMillis = (ms: number): Micros => Math.round(ms * 1000);

export interface Timer {
  /** Harmless once the timer has fired. */
  cancel(): void;
  /** Its owner may promise that it acts on nothing, or on other boards only by way of a wire. C can then compute past it. */
  reach?: 'nothing' | 'own board' | undefined;
}

/** The event queue that all boards of a testbed share. Actions due together run in the order given. */
export interface Clock {
  readonly now: Micros;
  /** For hardware and wires. `time` is not in the past. A busy path passes `argument` instead of making a closure. */
  at(time: Micros, action: () => void): Timer;
  at<Argument>(time: Micros, action: (argument: Argument) => void, argument: Argument): Timer;
  /** For tasks' timeouts: as `at`, and in a live run the span also passes in full on the wall clock. */
  timeout(time: Micros, action: () => void): Timer;
  /** For housekeeping that repeats for ever. While `isFutile()`, it does not count as something left to happen. */
  background(time: Micros, action: () => void, isFutile: () => boolean): Timer;
}
