import type { Random } from '../common/random.js';
import type { Clock } from '../common/time.js';
import type { Impairments } from '../kernel/hal/impairments.js';
import type { Cause } from '../trace/events.js';
import type { Tracer } from '../trace/tracer.js';

/** What a chip on the board is connected to. Chips outlive reboots. */
export interface Bus {
  /** The board's name. */
  readonly name: string;
  /** True time: chips do not drift with the board's own clock. */
  readonly clock: Clock;
  readonly trace: Tracer;
  readonly random: Random;
  readonly impairments: Impairments;
  /** The interrupt controller: runs the line's handler at once, if the board is on. */
  raise(line: number, cause: Cause): void;
}
