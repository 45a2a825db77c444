import type { Logger } from 'pino';
import type { Clock } from '../common/time.js';
import type { Warn } from '../common/warn.js';
import type { Tracer } from '../trace/tracer.js';

/** What wires and transports share within one testbed. */
export interface Environment {
  readonly clock: Clock;
  readonly trace: Tracer;
  /** Each wire draws from its own `new Random(seed, name)`. */
  readonly seed: number;
  readonly log: Logger;
  /** Tells the user, once for each `key`. */
  readonly warn: Warn;
  /** Ends the run with an error of the testbed's own. */
  failed(error: unknown): void;
}
