import type { Clock } from '../kernel/hal/clock.js';
import type { Random } from '../kernel/random.js';
import type { Cause } from '../kernel/trace/base.js';
import type { Tracer } from '../kernel/trace/tracer.js';

/** What a chip on the board is connected to. Chips outlive reboots. */
export interface Bus {
  /** The board's name. */
  readonly name: string;
  readonly clock: Clock;
  readonly trace: Tracer;
  readonly random: Random;
  /** The interrupt controller: runs the line's handler at once, if the board is on. Gives the `irq` event's id. */
  raise(line: number, cause: Cause, data?: unknown): Cause;
}
