import type { Logger } from 'pino';
import type { Clock, Micros, Timer } from '../common/time.js';
import type { Tracer } from '../trace/tracer.js';

/** Lets packets that arrive in one instant do so in the order of their sending, though some had to queue first. */
export interface WireClock extends Clock {
  takeTurn(): number;
  /** As if `at` had been called when `turn` was taken, which was before `time`. */
  inTurn<Argument>(
    time: Micros,
    turn: number,
    action: (argument: Argument) => void,
    argument: Argument,
  ): Timer;
}

/** What wires and transports share within one testbed. */
export interface Environment {
  readonly clock: WireClock;
  readonly trace: Tracer;
  /** Each wire draws from its own `new Random(seed, name)`. */
  readonly seed: number;
  readonly log: Logger;
  /** Tells the user, once for each `key`. */
  warn(text: string, key?: string): void;
}
