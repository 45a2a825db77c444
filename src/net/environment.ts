import type { Logger } from 'pino';
import type { Clock } from '../kernel/hal/clock.js';
import type { Tracer } from '../kernel/trace/tracer.js';
import type { SchedulerLike } from 'rxjs';

/** What wires and transports share within one testbed. */
export interface Environment {
  readonly clock: Clock;
  /** The same queue as an RxJS scheduler, in milliseconds. */
  readonly scheduler: SchedulerLike;
  readonly trace: Tracer;
  /** Each wire draws from its own `new Random(seed, name)`. */
  readonly seed: number;
  readonly log: Logger;
}
